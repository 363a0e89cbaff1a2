// What was promised, beside what a record or a backtest shows.

import { wordsOf } from "../core/detection.js";
import { h } from "../core/dom.js";
import { amount, percent } from "../core/format.js";
import { sentence } from "../core/wording.js";
import { number, table } from "../ui/parts.js";

/** Rows of `[title, figure, format]`, each figure as the API gives it with `words`. */
export function promisedTable(rows) {
  const shown = (value, format) => (value == null ? "–" : format(value));
  return table(
    [
      { title: "Figure", class: "name", cell: ([title]) => title },
      number("Promised", ([, { promised }, format]) => shown(promised, format)),
      number("Observed", ([, { observed }, format]) => h("b", {}, shown(observed, format))),
      number("95% interval", ([, { low, high }, format]) =>
        low == null ? "–" : `${format(low)} to ${format(high)}`,
      ),
      { title: "Verdict", cell: verdictCell },
    ],
    rows.filter(([, figure]) => figure),
  );
}

function verdictCell([, { verdict, worse }]) {
  return h("span", { class: worse && "badge failed" }, sentence(verdict));
}

export const mainFigures = (result, currency) => [
  [wordsOf(result).title, result.detection, percent],
  [wordsOf(result).caught, result.caught, percent],
  ["Threats found, by number", result.detection_by_count, percent],
  ["False alarms", result.false_alarm_rate, percent],
  ["Cost", result.cost, amount],
  [`Cost a year${currency ? `, in ${currency}` : ""}`, result.yearly_cost, amount],
];
