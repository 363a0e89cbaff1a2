// The table reader's options, and the first rows that it read.

import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { field, textInput } from "../ui/controls.js";
import { notice, sentence } from "../ui/parts.js";
import { fields, inputTable } from "./form.js";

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

/**
 * A file input with the reader's options. `form(entries)` is an upload's body, `around(...)` puts
 * the controls around what was found, and `onChange` is called when the file or an option changes.
 */
export function filePicker(hint, onChange) {
  const picker = h("input", { type: "file", onchange: onChange });
  const [filters, options] = [FILTERS, OPTIONS].map((list) =>
    list.map(([name, label, hint]) => ({
      name,
      label,
      hint,
      input: textInput({ onchange: onChange }),
    })),
  );
  const inputs = (list) =>
    fields(list.map(({ label, input, hint }) => field(label, input, { hint })));

  function form(entries = []) {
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

  return {
    file: () => picker.files[0],
    form,
    around: (...found) => [
      field("File", picker, { hint }),
      inputs(filters),
      found,
      h("details", {}, h("summary", {}, "If the file is misread"), inputs(options)),
    ],
  };
}

/** The first rows of a preview or a stored history, and what the reader warned of. */
export function sample({ rows, columns, sample: cells, warnings }) {
  const firstRows = cells
    .slice(0, SAMPLE_ROWS)
    .map((row) => row.map((cell) => h("span", {}, String(cell ?? ""))));
  return [
    rows != null &&
      h(
        "div",
        { class: "prompt small sample" },
        inputTable(
          columns.map((column) => column.name),
          firstRows,
        ),
        h("p", { class: "muted" }, `${count(rows, "row")} in all`),
      ),
    warnings.map((warning) => notice("warning", null, sentence(warning))),
  ];
}
