// A deployment's decisions, and entering what was found.

import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { count, moment } from "../core/format.js";
import * as session from "../core/session.js";
import { latest } from "../core/timing.js";
import { fields } from "../editor/form.js";
import { filePicker } from "../editor/layout.js";
import { situationFilter, situationInWords } from "../policy/situation.js";
import { step } from "../policy/words.js";
import { button, choice, field, select, textInput } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { downloads } from "../ui/downloads.js";
import { card, errorNotice, footnote, notice, sentence, table, toast } from "../ui/parts.js";

const [AT_FIRST, A_CLICK, TYPING_PAUSE, MOST_REFUSALS] = [8, 50, 250, 10];
const VIEWS = [
  ["", "All decisions"],
  ["awaiting", "Awaiting a finding"],
  ["audit", "Audits"],
];

const inWords = ({ threat }) => (threat ? "Threat" : "Harmless");

/** `onFound` is called once findings have been stored. */
export function decisionsCard({ name, metrics }, signal, onFound) {
  const [path, list] = [`deployments/${name}`, h("div", { class: "stack" })];
  const run = latest(signal, (error) => fill(list, errorNotice(error)));
  const search = textInput({ type: "search", oninput: () => run(load, TYPING_PAUSE) });
  const view = select(VIEWS, "", () => run(load));
  const only = situationFilter(metrics, () => run(load));
  const query = () => ({
    ...only.value(),
    container_id: /[\p{L}\p{N}]/u.test(search.value) ? search.value : null,
    ...(view.value && { [view.value]: true }),
  });
  const mayReport = session.may("write") || session.may("route");
  let most = AT_FIRST;

  function changed() {
    run(load);
    onFound();
  }

  function showMore() {
    most += A_CLICK;
    return run(load);
  }

  async function load(loading) {
    const { items, more } = await api.list(`${path}/decisions`, {
      query: query(),
      most,
      signal: loading,
    });
    const enter = (one) =>
      mayReport &&
      button(one.finding ? "Correct" : "Enter", () => openFinding(path, one, changed), {
        class: "quiet",
        "aria-label": `Finding for ${one.container_id}`,
        "data-key": one.decision_id,
      });
    const isSituated = items.some(({ stream, shift }) => stream || shift);
    const columns = isSituated ? COLUMNS.toSpliced(1, 0, SITUATION) : COLUMNS;
    refill(
      list,
      items.length
        ? table([...columns, { unseen: "Actions", class: "tools", cell: enter }], items)
        : h("p", { class: "muted" }, "No such decision is on record."),
      more && h("div", {}, button("Show more", showMore, { "data-key": "more" })),
    );
  }

  run(load);
  const actions = [
    downloads("decisions", `${path}/decisions`, ["csv"], query),
    mayReport && button("Upload findings…", () => openUpload(path, changed)),
  ];
  return card(
    { title: "Decisions", about: "Of every version, newest first.", actions },
    h(
      "div",
      { class: "filters" },
      field("Find a container", search),
      field("Show", view),
      only.fields,
    ),
    list,
  );
}

const SITUATION = {
  title: "Stream and shift",
  cell: ({ stream, shift, rerouted }) => [
    [stream, shift].filter(Boolean).join(", "),
    rerouted && h("small", {}, `began in ${situationInWords(rerouted.began)}`),
  ],
};

const COLUMNS = [
  {
    title: "Container",
    class: "name",
    cell: (one) => [one.container_id, h("small", {}, `visit ${one.visit_id}`)],
  },
  {
    title: "Decided",
    cell: (one) => [moment(one.time), h("small", {}, `version ${one.version}, for ${one.key}`)],
  },
  {
    title: "Readings",
    class: "small",
    cell: ({ readings }) =>
      Object.entries(readings)
        .map(
          ([sensor, value]) =>
            `${sensor} ${[value]
              .flat()
              .map((v) => v ?? "down")
              .join(" ")}`,
        )
        .join(", "),
  },
  {
    title: "Action",
    cell: ({ action, audit, down }) => [
      step({ action }),
      (audit || down) && h("small", {}, audit ? "audit" : `${down} was down`),
    ],
  },
  {
    title: "Finding",
    cell: ({ finding }) =>
      finding && [
        h(finding.threat ? "b" : "span", {}, inWords(finding)),
        finding.note && h("small", {}, finding.note),
      ],
  },
];

function openFinding(path, { container_id, visit_id, finding }, onStored) {
  let threat = finding?.threat;
  const note = textInput({ value: finding?.note, spellcheck: "true" });
  const options = [false, true].map((value) => [value, inWords({ threat: value })]);
  const past = (one) =>
    footnote(`${moment(one.time)}, by ${one.key}: ${inWords(one)}`, one.note && ` (${one.note})`);
  openDialog({
    title: `What was found in ${container_id}?`,
    body: [
      choice("Finding", options, threat, (value) => (threat = value)),
      field("Note (optional)", note),
      finding && [...finding.earlier, finding].map(past),
    ],
    confirm: "Save",
    async submit() {
      if (threat === undefined) throw new Error("Choose harmless or threat.");
      const item = { container_id, visit_id, threat, note: note.value.trim() || null };
      const { items } = await api.post(`${path}/findings`, { body: { items: [item] } });
      if (items[0].error) throw new api.ApiError(items[0].error.status, items[0].error);
      onStored();
    },
  });
}

function openUpload(path, onStored) {
  const outcome = h("div", { class: "stack" });
  const picker = filePicker(
    "A row for each visit. The decisions’ own CSV will do, with its column finding filled in.",
    () => fill(outcome),
  );
  const named = [
    ["container_column", "Container column", "container_id"],
    ["visit_column", "Visit column", "visit_id"],
    ["class_column", "Finding column", "finding"],
    ["threat", "Values for a threat", "yes"],
  ].map(([name, label, placeholder]) => ({ name, label, input: textInput({ placeholder }) }));

  async function submit() {
    if (!picker.file()) throw new Error("Choose a file first.");
    const body = picker.form(named.map(({ name, input }) => [name, input.value.trim()]));
    const { items, stored, warnings } = await api.post(`${path}/findings/upload`, { body });
    onStored();
    const done = `${count(stored, "finding")} stored`;
    const refused = items.filter((item) => item.error);
    if (!refused.length && !warnings.length) return toast(`${done}.`);
    const lines = [
      ...warnings.map(sentence),
      ...refused
        .slice(0, MOST_REFUSALS)
        .map(({ row, error }) => `Row ${row}: ${error.errors[0].detail}`),
    ];
    const title = `${done}, and ${count(refused.length, "row")} refused`;
    fill(
      outcome,
      notice(
        "warning",
        title,
        lines.map((line) => h("p", {}, line)),
      ),
    );
    return false;
  }

  const body = picker.around(fields(named.map(({ label, input }) => field(label, input))), outcome);
  openDialog({
    title: "Upload findings",
    body,
    confirm: "Upload",
    dismissal: "Close",
    submit,
    wide: true,
  });
}
