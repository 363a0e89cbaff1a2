// A data file: an ROC curve, or past readings with what the inspection found.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { latest } from "../core/timing.js";
import { choice } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { errorNotice, footnote } from "../ui/parts.js";
import { readingsColumns, rocColumns } from "./columns.js";
import { showFaults } from "./faults.js";
import { filePicker, sample } from "./layout.js";

const tile = (format, title, text) => [format, h("b", {}, title), h("small", {}, text)];
const FORMATS = [
  tile("learn", "History to learn from", "A row for each container, with what was found."),
  tile(
    "readings",
    "Independent sensors",
    "The same, to add as sensors that tell nothing of each other.",
  ),
  tile("roc", "ROC curve", "One sensor. A row for each threshold."),
];
const LEARNING =
  "The file is stored on the server, and you pick its columns on the next page. Learning allows " +
  "for readings that go together, and checks its figures on rows that it has not seen.";

/** `onAdded` gets the import's warnings, once its sensors are in the draft. */
export function openUpload(draft, onAdded) {
  const found = h("div", { class: "stack" });
  const run = latest(new AbortController().signal, (error) =>
    fill(found, errorNotice(error, "This file could not be read")),
  );
  const picker = filePicker(
    "CSV, text, xlsx or JSON: a spreadsheet of past readings, or a vendor’s ROC export.",
    () => run(look),
  );
  let chosen = null;

  function offer(preview, format) {
    const columns = {
      learn: () => ({ element: footnote(LEARNING) }),
      readings: () => readingsColumns(preview),
      roc: () => rocColumns(preview, picker.file()),
    };
    chosen = { format, ...columns[format]() };
    confirm.textContent = format === "learn" ? "Continue" : "Add";
    refill(
      found,
      sample(preview),
      choice("What the file holds", FORMATS, format, (next) => offer(preview, next), "tiles"),
      chosen.element,
    );
  }

  async function look(signal) {
    chosen = null;
    if (!picker.file()) return fill(found);
    fill(found, h("progress", { "aria-label": "Reading the file" }));
    const preview = await api.post("imports/preview", { body: picker.form(), signal });
    const isCurve = preview.columns.filter((column) => column.roc_role).length > 1;
    const hasSensors = draft.list(["problem", "sensors"]).length > 0;
    offer(preview, isCurve ? "roc" : hasSensors ? "readings" : "learn");
  }

  async function submit() {
    if (!chosen) throw new Error("Choose a file that can be read first.");
    if (chosen.format === "learn") {
      const { id } = await api.post("histories", { body: picker.form() });
      return address.go("learn", { history: id });
    }
    const shown = showFaults(found, chosen.faults());
    if (shown.summary) {
      shown.revealFirst();
      return false;
    }
    // Only the sensors are taken from the reply, so any inspection cost will do.
    const body = picker.form([...chosen.entries(), ["inspection_cost", 1], ["report", "true"]]);
    const { problem, report, warnings } = await api.post(`imports/${chosen.format}`, { body });
    for (const sensor of problem.sensors)
      draft.append(["problem", "sensors"], { ...sensor, name: draft.freeName(sensor.name) });
    const measured = report.validation?.holds ? [report.validation.summary] : [];
    return onAdded([...warnings, ...measured]);
  }

  const confirm = openDialog({
    title: "Use a data file",
    body: picker.around(found),
    confirm: "Add",
    submit,
    wide: true,
  });
}
