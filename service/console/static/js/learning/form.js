// The form of a `learn` request, on one stored history.

import { fill, frozen, h } from "../core/dom.js";
import { faultInWords } from "../core/wording.js";
import { ASIDE, Draft } from "../editor/draft.js";
import { showFaults } from "../editor/faults.js";
import { Form, fields } from "../editor/form.js";
import { limitFields } from "../editor/limits.js";
import { outageFields } from "../editor/outages.js";
import { portCard } from "../editor/port.js";
import { portStations } from "../editor/stations.js";
import { submit } from "../editor/submit.js";
import { wholePortCards } from "../editor/whole-port.js";
import {
  columnField,
  costTable,
  freeColumns,
  pricedColumns,
  recordFields,
  weightField,
} from "../tables/columns.js";
import { FindingsPicker } from "../tables/findings.js";
import { TableSource, readerOptions } from "../tables/source.js";
import { button, choice, setFault } from "../ui/controls.js";
import { card } from "../ui/parts.js";
import { faultInDraft, learnDraft, learnRequest } from "./request.js";

const MODELS = [
  ["boosted", h("b", {}, "Best detection"), h("small", {}, "Adds decision trees where they help.")],
  ["scorecard", h("b", {}, "Scorecard"), h("small", {}, "Points by column, each rule readable.")],
];
const SENSORS = ["problem", "sensors"];

/** `draft` is as `learnDraft` makes it, and names the `history`. */
export function learnForm(history, draft, signal) {
  const form = new Form(draft);
  const source = new TableSource(form, signal, () => {
    findings.count(draft.has([ASIDE, "isCopy"]));
    settleSensors(false);
  });
  const findings = new FindingsPicker(source);
  const summary = h("div");

  /** The sensors are the columns that have a cost. None is dropped for a slip of the moment. */
  function settleSensors(mayDrop = true) {
    const priced = freeColumns(source)
      .map(({ sensor }) => sensor)
      .filter((name) => draft.has(["costs", name]));
    const listed = draft.names("sensors");
    const added = priced.filter((name) => !listed.includes(name));
    const dropped = listed.filter((name) => mayDrop && !priced.includes(name));
    for (const name of dropped) form.remove("sensors", draft.names("sensors").indexOf(name));
    for (const name of added) draft.append(SENSORS, { name });
    if (added.length + dropped.length) form.changed("names");
  }

  function rolesChanged() {
    settleSensors();
    form.changed("table");
  }

  async function learn() {
    const send = async () => {
      await source.require();
      settleSensors();
      const request = learnRequest(draft.request, pricedColumns(source));
      await submit({ ...request, ...source.options, ...findings.lists() });
      draft.discard();
    };
    const faults = await form.faultsOf(send);
    const shown = showFaults(form.element, faults.map(faultInDraft));
    fill(summary, shown.summary);
    shown.revealFirst();
  }

  const withTable = (render) => form.part("table", () => source.preview && render());
  const column = (label, name, hint) =>
    columnField(source, label, name, { none: "None", class: "double", hint, after: rolesChanged });
  const costs = () =>
    h(
      "div",
      { onchange: () => settleSensors() },
      costTable(source, [], () => settleSensors(false)),
    );
  form.show(() => [
    card(
      { title: "What was found" },
      source.fields(),
      withTable(() => [
        findings.fields(rolesChanged, weightField(source, rolesChanged)),
        recordFields(source, rolesChanged),
      ]),
    ),
    card(
      { title: "What was read", about: "Give a cost to each column that a gate could read." },
      withTable(costs),
    ),
    form.showingNames(() => portCard(form)),
    portStations(form),
    withTable(() => streamColumnCard(source, rolesChanged)),
    wholePortCards(form),
    card(
      { title: "Limits" },
      form.showingNames(() => [limitFields(form), outageFields(form)]),
    ),
    card(
      { title: "How to learn" },
      choice(
        "Model",
        MODELS,
        draft.get(["model"]) ?? "boosted",
        (model) => draft.set(["model"], model),
        "tiles",
      ),
      withTable(() =>
        fields(
          column(
            "Date column",
            "time_column",
            "Checks the figures on later rows than it learned from.",
          ),
          column(
            "Group column",
            "group_column",
            "Such as the importer. Checks them on groups that it has not seen.",
          ),
        ),
      ),
    ),
  ]);
  draft.onEdit = () => fill(summary);
  const isAsStored =
    JSON.stringify(readerOptions(draft.request)) === JSON.stringify(readerOptions(history.layout));
  source.read(isAsStored && history.rows != null ? history : undefined);
  return [
    form.element,
    summary,
    h("div", { class: "actions" }, button("Learn", learn, { class: "primary" })),
  ];
}

/** Choosing the column lists its values as streams, each with any rules that it had. */
function streamColumnCard(source, onChange) {
  const { form, draft } = source;
  async function after(column) {
    const { tally = [] } = column ? await source.describe(source.signal, column) : {};
    if (draft.get(["stream_column"]) !== (column || undefined)) return;
    const names = tally.filter(({ blank }) => !blank).map(({ value }) => value);
    for (const name of draft.names("streams"))
      if (!names.includes(name)) form.remove("streams", draft.names("streams").indexOf(name));
    for (const name of names)
      if (!draft.names("streams").includes(name)) draft.append(["problem", "streams"], { name });
    if (!names.length) draft.set(["problem", "streams"], undefined);
    form.reshape(onChange);
  }
  const choose = (column) =>
    frozen(form.element, after(column)).catch((error) =>
      setFault(holder, faultInWords(error.faults?.[0] ?? { pointer: "", detail: error.message })),
    );
  const holder = columnField(source, "Stream column", "stream_column", {
    none: "None",
    class: "double",
    hint: "What the gate knows for free, such as a trusted trader. The history gives each value’s share and risk.",
    after: choose,
  });
  return card({}, fields(holder));
}

/** Starts the draft of a history's form from a request, which may be one on another history. */
export function startLearning(history, given) {
  const [own, isCopy] = [readerOptions(history.layout), given.history === history.id];
  const name = history.name?.replace(/\.\w+$/, "");
  const { what_if: _, ...metadata } = given.metadata ?? {};
  const request = {
    name,
    ...(isCopy ? { ...own, ...given } : { ...given, ...own }),
    metadata,
    history: history.id,
  };
  const [document, aside] = learnDraft(JSON.parse(JSON.stringify(request)));
  const draft = new Draft(`learn ${history.id}`);
  draft.start(document, { ...aside, ...(isCopy && { isCopy }) });
  return draft;
}
