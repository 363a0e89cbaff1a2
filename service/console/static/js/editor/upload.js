// A data file: an ROC curve, or past readings with what the inspection found.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { columnField, costTable, pricedColumns, weightField } from "../tables/columns.js";
import { FindingsPicker } from "../tables/findings.js";
import { TableSource, readerOptions } from "../tables/source.js";
import { choice } from "../ui/controls.js";
import { footnote } from "../ui/parts.js";
import { ASIDE, Draft } from "./draft.js";
import { formDialog } from "./form-dialog.js";
import { fields } from "./form.js";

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
const DIRECTIONS = [
  ["high", "Numbers, high is suspicious"],
  ["low", "Numbers, low is suspicious"],
  ["both", "Numbers, both ends are"],
];
const FORMAT = [ASIDE, "format"];

/** `onAdded` gets the import's warnings, once its sensors are in the `problem` draft. */
export function openUpload(problem, onAdded) {
  const looks = { title: "Use a data file", confirm: "Add", wide: true, canAbort: true };
  formDialog(
    new Draft("data file", {}),
    (form, { signal, confirmation }) => {
      const { draft } = form;
      const source = new TableSource(form, signal, settle);
      const findings = new FindingsPicker(source);
      let format;

      function settle({ columns }) {
        const isCurve = columns.filter((column) => column.roc_role).length > 1;
        const likely = isCurve ? "roc" : problem.names("sensors").length ? "readings" : "learn";
        // What was chosen for one file is no guess at another.
        if (draft.get([ASIDE, "file"]) !== source.file.name)
          draft.start(readerOptions(draft.request), { file: source.file.name });
        format = draft.get(FORMAT) ?? likely;
        confirmation.textContent = format === "learn" ? "Continue" : "Add";
        if (format === "readings") findings.count();
      }

      function choose(next) {
        draft.set(FORMAT, next);
        settle(source.preview);
        form.changed("table");
      }

      const redraw = () => form.changed("table");
      const own = {
        learn: () => footnote(LEARNING),
        readings: () => [
          findings.fields(redraw, weightField(source, redraw)),
          costTable(source, DIRECTIONS),
        ],
        roc: () => rocFields(source),
      };
      const render = () => [
        source.fileField(
          "CSV, text, xlsx or JSON: a spreadsheet of past readings, or a vendor’s ROC export.",
        ),
        source.fields(),
        form.part(
          "table",
          () =>
            source.preview && [
              choice("What the file holds", FORMATS, format, choose, "tiles"),
              own[format](),
            ],
        ),
      ];

      async function submit() {
        await source.require();
        if (format === "learn") {
          const history = await source.store();
          draft.discard();
          return address.go("learn", { history });
        }
        const asked = format === "roc" ? rocEntries(source) : readingsEntries(source, findings);
        // Only the sensors are taken from the reply, so any inspection cost will do.
        const body = source.body({ ...asked, inspection_cost: 1, report: true });
        const made = await api.post(`imports/${format}`, { body, signal });
        for (const sensor of made.problem.sensors)
          problem.append(["problem", "sensors"], {
            ...sensor,
            name: problem.freeName(sensor.name),
          });
        const { validation } = made.report;
        draft.discard();
        onAdded([...made.warnings, ...(validation?.holds ? [validation.summary] : [])]);
      }
      return { render, submit };
    },
    looks,
  );
}

function readingsEntries(source, findings) {
  const [lists, used] = [findings.lists(), pricedColumns(source)];
  const directed = used.filter(({ reads }) => reads && reads !== "labels");
  return {
    ...lists,
    weight_column: source.draft.get(["weight_column"]),
    cost: used.map(({ sensor, cost }) => `${sensor}=${cost}`),
    categorical: used.filter(({ reads }) => reads === "labels").map(({ sensor }) => sensor),
    direction: directed.map(({ sensor, reads }) => `${sensor}=${reads}`),
  };
}

function rocFields(source) {
  const { form } = source;
  const column = (label, path, hint) => columnField(source, label, path, { none: "Find it", hint });
  const placeholder = source.file.name.replace(/\.\w+$/, "");
  return [
    fields(
      form.text("Sensor name", ["name"], { class: "double", placeholder }),
      form.number("Cost of a reading", ["cost"]),
    ),
    fields(
      column("Threats flagged", "tpr_column", "Sensitivity, or TPR."),
      column("Harmless flagged", "fpr_column", "The false positive rate."),
      column("Or harmless passed", "specificity_column", "Specificity."),
      column("Threshold", "threshold_column"),
      form.select(
        "Rates are",
        ["rates"],
        [
          ["", "Work it out"],
          ["fraction", "Fractions"],
          ["percent", "Percentages"],
        ],
      ),
    ),
  ];
}

function rocEntries({ draft }) {
  const columns = ["tpr", "fpr", "specificity", "threshold"].map((role) => `${role}_column`);
  return draft.pick(["name", "cost", "rates", ...columns]);
}
