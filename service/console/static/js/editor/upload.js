// Sensors from a file: an ROC curve, or past readings with what the inspection found.

import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { count } from "../core/format.js";
import { latest } from "../core/timing.js";
import { choice, field, textInput } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { errorNotice, notice, sentence } from "../ui/parts.js";
import { readingsColumns, rocColumns } from "./columns.js";
import { showFaults } from "./faults.js";
import { fields, inputTable } from "./form.js";

const FORMATS = [
  ["roc", h("b", {}, "ROC curve"), h("small", {}, "One sensor. A row for each threshold.")],
  [
    "readings",
    h("b", {}, "Past readings"),
    h("small", {}, "A row for each container, with what was found."),
  ],
];
const FILTERS = [
  ["where", "Only rows where", "Such as scanner=new. Put ; between several."],
  ["missing", "Missing readings", "Such as 999, or density=0. Put ; between several."],
];
const OPTIONS = [
  ["columns", "Column names", "a,b,c if there is no header."],
  ["sheet", "Sheet"],
  ["encoding", "Encoding", "Such as cp1252."],
  ["separator", "Separator"],
  ["decimal", "Decimal mark"],
];
const SAMPLE_ROWS = 3;

/** `onAdded` gets the import's warnings, once its sensors are in the draft. */
export function openUpload(draft, onAdded) {
  const picker = h("input", { type: "file" });
  const [filters, options] = [FILTERS, OPTIONS].map((list) =>
    list.map(([name, label, hint]) => ({ name, label, hint, input: textInput() })),
  );
  const inputs = (list) =>
    fields(list.map(({ label, input, hint }) => field(label, input, { hint })));
  const found = h("div", { class: "stack" });
  const run = latest(new AbortController().signal, (error) =>
    fill(found, errorNotice(error, "This file could not be read")),
  );
  let chosen = null;

  function upload(entries) {
    const body = new FormData();
    const all = [
      ["file", picker.files[0]],
      ...options.map(({ name, input }) => [name, input.value]),
      ...filters.flatMap(({ name, input }) => input.value.split(";").map((t) => [name, t.trim()])),
      ...entries,
    ];
    for (const [name, value] of all) if (value !== "") body.append(name, value);
    return body;
  }

  function offer(preview, format) {
    chosen = {
      format,
      ...(format === "roc" ? rocColumns(preview, picker.files[0]) : readingsColumns(preview)),
    };
    refill(
      found,
      sample(preview),
      preview.warnings.map((warning) => notice("warning", null, sentence(warning))),
      choice("What the file holds", FORMATS, format, (next) => offer(preview, next), "tiles"),
      chosen.element,
    );
  }

  async function look(signal) {
    chosen = null;
    if (!picker.files.length) return fill(found);
    fill(found, h("progress", { "aria-label": "Reading the file" }));
    const preview = await api.post("imports/preview", { body: upload([]), signal });
    offer(
      preview,
      preview.columns.filter((column) => column.roc_role).length > 1 ? "roc" : "readings",
    );
  }

  async function submit() {
    if (!chosen) throw new Error("Choose a file that can be read first.");
    const shown = showFaults(found, chosen.faults());
    if (shown.summary) {
      shown.revealFirst();
      return false;
    }
    // Only the sensors are taken from the reply, so any inspection cost will do.
    const body = upload([...chosen.entries(), ["inspection_cost", 1], ["report", "true"]]);
    const { problem, report, warnings } = await api.post(`imports/${chosen.format}`, { body });
    for (const sensor of problem.sensors)
      draft.append(["problem", "sensors"], { ...sensor, name: draft.freeName(sensor.name) });
    const measured = report.validation?.holds ? [report.validation.summary] : [];
    return onAdded([...warnings, ...measured]);
  }

  for (const input of [picker, ...[...filters, ...options].map((option) => option.input)])
    input.addEventListener("change", () => run(look));
  const body = [
    field("File", picker, {
      hint: "CSV, text, xlsx or JSON: a vendor’s ROC export, or a spreadsheet of past readings.",
    }),
    inputs(filters),
    found,
    h("details", {}, h("summary", {}, "If the file is misread"), inputs(options)),
  ];
  openDialog({ title: "Add sensors from a file", body, confirm: "Add", submit, wide: true });
}

function sample({ rows, columns, sample: cells }) {
  const firstRows = cells
    .slice(0, SAMPLE_ROWS)
    .map((row) => row.map((cell) => h("span", {}, String(cell ?? ""))));
  return h(
    "div",
    { class: "prompt small sample" },
    inputTable(
      columns.map((column) => column.name),
      firstRows,
    ),
    h("p", { class: "muted" }, `${count(rows, "row")} in all`),
  );
}
