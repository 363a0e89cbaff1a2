// A policy on a stored history: what it promised, beside what it would have done.

import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import * as session from "../core/session.js";
import { Draft } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { fields } from "../editor/form.js";
import { TITLES } from "../policy/situation.js";
import { mainFigures, promisedTable } from "../records/promised.js";
import { columnField, recordFields, weightField } from "../tables/columns.js";
import { FindingsPicker } from "../tables/findings.js";
import { keyOf } from "../tables/marks.js";
import { TableSource, historyTitle, readerOptions } from "../tables/source.js";
import { button } from "../ui/controls.js";
import { footnote, warningNotice } from "../ui/parts.js";

const MOST_OFFERED = 100;
const OF_THE_FIT = [
  "class_column",
  "threat",
  "harmless",
  "weight_column",
  "selective",
  "audit_column",
  "harm_column",
  "stream_column",
];
const SENT = OF_THE_FIT.slice(3);

/**
 * `source()` gives the fields that name the policy, and `policy()` promises its document. `fit()`
 * promises the request that made it, whose way of reading a history is the one to start from.
 */
export function backtestButton(source, policy, fit = () => ({})) {
  async function open() {
    const [{ items }, shown, fitted] = await Promise.all([
      api.list("histories", { most: MOST_OFFERED }),
      policy(),
      fit(),
    ]);
    const layout = items.find(({ id }) => id === fitted.history)?.layout;
    const start = {
      ...readerOptions({ ...layout, ...fitted }),
      ...Object.fromEntries(
        OF_THE_FIT.filter((name) => fitted[name]).map((name) => [name, fitted[name]]),
      ),
    };
    const asked = source();
    const draft = new Draft(`backtest ${asked.job ?? asked.deployment}`, start);
    if (!items.some(({ id }) => id === draft.get(["history"]))) draft.set(["history"], undefined);
    const looks = {
      title: "Backtest this policy",
      confirm: "Run",
      dismissal: "Close",
      wide: true,
      canAbort: true,
    };
    formDialog(
      draft,
      (form, { signal }) => backtestForm(form, signal, { asked, shown, fitted, items }),
      looks,
    );
  }
  return session.may("plan") && button("Backtest…", open);
}

function backtestForm(form, signal, { asked, shown, fitted, items }) {
  const { draft } = form;
  const isFitted = () => draft.has(["history"]) && draft.get(["history"]) === fitted.history;
  const source = new TableSource(form, signal, () => findings.count(isFitted()));
  const findings = new FindingsPicker(source);
  const stored = new WeakMap();

  /** A stored history brings the options that it was uploaded with. */
  function choose(id) {
    const layout = items.find((one) => one.id === id)?.layout ?? {};
    form.reshape(() => {
      for (const [name, value] of Object.entries(
        readerOptions(isFitted() ? { ...layout, ...fitted } : layout),
      ))
        draft.set([name], value);
    });
    source.read();
  }

  const isAbsent = (column) =>
    !source.preview.columns.some(({ name }) => keyOf(name) === keyOf(column));
  /** The policy's sensors that have no column of their own name. */
  const strays = () => (shown.sensors ?? []).map(({ name }) => name).filter(isAbsent);

  /** The streams or the shifts, unless a column gives each row's. */
  function situations() {
    return Object.keys(TITLES)
      .filter((part) => isAbsent(draft.get([`${part}_column`]) ?? part))
      .map((part) => [part, Object.keys(shown.metrics?.[`${part}s`] ?? {})])
      .filter(([, names]) => names.length);
  }

  const table = () => [
    findings.fields(null, weightField(source)),
    recordFields(source),
    strays().length > 0 &&
      form.fieldset(
        "Column of each sensor",
        ["sensor_columns"],
        fields(
          strays().map((name) =>
            columnField(source, `Column of ${name}`, ["sensor_columns", name], { none: "None" }),
          ),
        ),
      ),
    situations().length > 0 &&
      fields(
        situations().map(([part, names]) =>
          form.select(
            `${TITLES[part]} of every row`,
            [part],
            [["", "Choose…"], ...names.map((name) => [name, name])],
          ),
        ),
      ),
    isFitted() &&
      footnote("The policy was learned from these rows, so it will look better than it is."),
  ];
  const options = [["", "A new file"], ...items.map((one) => [one.id, historyTitle(one)])];
  const render = () => [
    form.select("History", ["history"], options, { after: choose }),
    !draft.has(["history"]) &&
      source.fileField("A row for each container, with its readings and finding."),
    source.fields(),
    form.part("table", () => source.preview && table()),
  ];

  async function submit() {
    await source.require();
    const body = {
      ...draft.pick([...SENT, ...situations().map(([part]) => part)]),
      sensor_columns: draft.pick(strays(), ["sensor_columns"]),
      ...source.options,
      ...findings.lists(),
      ...asked,
      words: true,
    };
    if (!draft.has(["history"]) && !stored.has(source.file))
      stored.set(source.file, await source.store());
    body.history = draft.get(["history"]) ?? stored.get(source.file);
    const result = await api.post("backtests", { body, signal });
    return [
      h("p", {}, `On ${count(result.rows, "row")}, with ${count(result.threats, "threat")}:`),
      promisedTable(mainFigures(result, shown.metrics?.yearly?.currency)),
      warningNotice(result.warnings),
    ];
  }

  source.read();
  return { render, submit };
}
