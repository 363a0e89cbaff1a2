// A policy on a stored history: what it promised, beside what it would have done.

import * as api from "../core/api.js";
import { wordsOf } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, count, moment, percent } from "../core/format.js";
import * as session from "../core/session.js";
import { latest } from "../core/timing.js";
import { showFaults } from "../editor/faults.js";
import { filePicker, sample } from "../editor/layout.js";
import { inFormWords } from "../editor/wording.js";
import { button, field, select } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { errorNotice, footnote, notice, table } from "../ui/parts.js";
import { recordColumns } from "./record.js";

const MOST_OFFERED = 100;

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
function verdict({ promised, low, high, departure }, moreIsBetter = false) {
  if (promised == null || low == null) return "";
  if (departure === null) return "Within chance";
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
  ["Threats found, by number", result.detection_by_count, percent, true],
  ["False alarms", result.false_alarm_rate, percent],
  ["Cost", result.cost, amount],
  [`Cost a year${currency ? `, in ${currency}` : ""}`, result.yearly_cost, amount],
];

function backtestView(result) {
  return [
    h("p", {}, `On ${count(result.rows, "row")}, with ${count(result.threats, "threat")}:`),
    promisedTable(mainFigures(result)),
    result.warnings.map((warning) => notice("warning", null, inFormWords(warning))),
  ];
}

/** `source()` gives the fields that name the policy. `fitted` is the request that made it, if any. */
export function backtestButton(source, fitted = {}) {
  async function open() {
    const { items } = await api.list("histories", { most: MOST_OFFERED });
    openBacktest(source(), fitted, items);
  }
  return session.may("write") && button("Backtest…", open);
}

function openBacktest(source, fitted, stored) {
  const [upload, found, outcome] = [1, 2, 3].map(() => h("div", { class: "stack" }));
  const run = latest(new AbortController().signal, (error) => fill(found, errorNotice(error)));
  const picker = filePicker("A row for each container, with its readings and finding.", () =>
    run(look),
  );
  const title = (one) => `${one.name ?? one.id}, ${moment(one.created_at)}`;
  const options = [["", "A new file"], ...stored.map((one) => [one.id, title(one)])];
  const which = select(options, "", () => run(look));
  let [history, classes] = [null, null];

  async function look(signal) {
    [history, classes, upload.hidden] = [which.value || null, null, Boolean(which.value)];
    fill(outcome);
    if (!history && !picker.file()) return fill(found);
    fill(found, h("progress", { "aria-label": "Reading the file" }));
    const preview = await (history
      ? api.get(`histories/${history}`, { signal })
      : api.post("imports/preview", { body: picker.form(), signal }));
    classes = preview.columns.length ? recordColumns(preview, fitted, () => fill(outcome)) : null;
    fill(
      found,
      sample(preview),
      classes?.element,
      history &&
        history === fitted.history &&
        footnote("The policy was learned from these rows, so it will look better than it is."),
    );
  }

  async function submit() {
    if (!classes) throw new Error("Choose a history that can be read first.");
    if (showFaults(found, classes.faults()).summary) return false;
    history ??= (await api.post("histories", { body: picker.form() })).id;
    const body = { history, ...classes.value(), ...source };
    const result = await api.post("backtests", { body }).catch((error) => {
      if (!error.faults?.length) throw error;
      fill(outcome, showFaults(found, error.faults).summary);
    });
    if (result) fill(outcome, backtestView(result));
    outcome.scrollIntoView({ block: "nearest" });
    return false;
  }

  fill(upload, picker.around());
  openDialog({
    title: "Backtest this policy",
    body: [field("History", which), upload, found, outcome],
    confirm: "Run",
    dismissal: "Close",
    submit,
    wide: true,
  });
}
