// What was promised, beside what a record or a backtest shows.

import { wordsOf } from "../core/detection.js";
import { h } from "../core/dom.js";
import { amount, percent } from "../core/format.js";
import { table } from "../ui/parts.js";

/**
 * Rows of `[title, figure, format, moreIsBetter]`, each figure `{promised, observed, low, high}`.
 * A `moreIsBetter` of null means neither.
 */
export function promisedTable(rows) {
  const shown = (value, format) => (value == null ? "–" : format(value));
  const number = (title, cell) => ({ title, class: "number", cell });
  return table(
    [
      { title: "Figure", class: "name", cell: ([title]) => title },
      number("Promised", ([, { promised }, format]) => shown(promised, format)),
      number("Observed", ([, { observed }, format]) => h("b", {}, shown(observed, format))),
      number("95% interval", ([, { low, high }, format]) =>
        low == null ? "–" : `${format(low)} to ${format(high)}`,
      ),
      { title: "Verdict", cell: ([, figure, , moreIsBetter]) => verdict(figure, moreIsBetter) },
    ],
    rows.filter(([, figure]) => figure),
  );
}

/** A report is read daily, so it has a `departure` by a stricter test. A backtest is read once. */
function verdict({ promised, low, high, departure, leaning }, moreIsBetter = false) {
  if (promised == null || low == null) return "";
  if (departure === null) return leaning ? `Seems ${leaning}, not yet sure` : "Within chance";
  const slack = 1e-9 * Math.abs(promised);
  if (!departure && low - slack <= promised && promised <= high + slack) return "As promised";
  const isHigher = departure ? departure === "higher" : promised < low;
  if (moreIsBetter === null) return isHigher ? "Higher" : "Lower";
  return isHigher === moreIsBetter
    ? "Better"
    : h("span", { class: "badge failed" }, "Worse than promised");
}

export const mainFigures = (result, currency) => [
  [wordsOf(result).title, result.detection, percent, true],
  [result.weighted ? "Harm caught" : "Caught", result.caught, percent, true],
  ["Threats found, by number", result.detection_by_count, percent, true],
  ["False alarms", result.false_alarm_rate, percent],
  ["Cost", result.cost, amount],
  [`Cost a year${currency ? `, in ${currency}` : ""}`, result.yearly_cost, amount],
];
