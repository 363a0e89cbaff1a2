// The table that a form is about: a file or a stored history, and the options that it is read with.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count, moment } from "../core/format.js";
import * as session from "../core/session.js";
import { latest } from "../core/timing.js";
import { fields, inputTable } from "../editor/form.js";
import { field } from "../ui/controls.js";
import { errorNotice, toast, warningNotice } from "../ui/parts.js";

const SAMPLE_ROWS = 3;
const LISTS = ["where", "missing", "columns"];
const READER_OPTIONS = [...LISTS, "sheet", "encoding", "separator", "decimal"];
const choices = (...names) => [["", "Work it out"], ...names.map((name) => [name, name])];

/** How a request or a stored history's `layout` has its table read. */
export const readerOptions = (given) =>
  Object.fromEntries(
    READER_OPTIONS.filter((name) => given[name]?.length).map((name) => [name, given[name]]),
  );

export const historyTitle = ({ name, id, rows, created_at: stored }) =>
  [name, rows != null && count(rows, "row"), moment(stored), `id …${id.slice(-4)}`]
    .filter(Boolean)
    .join(", ");

/** The draft holds the options, and any `history`. Parts that show "table" follow what was read. */
export class TableSource {
  /** Null while there is nothing that can be read. */
  preview = null;
  /** A promise of whatever else is being read from the table, such as its findings. */
  counting = null;
  #reading = null;
  #status = h("div", { class: "stack" });
  #picker = h("input", { type: "file", "data-key": "file", onchange: () => this.read() });

  /** `onRead(preview)` may settle the draft before the form follows. */
  constructor(form, signal, onRead = () => {}) {
    Object.assign(this, { form, signal, onRead, draft: form.draft });
    this.run = latest(signal, (error) =>
      fill(this.#status, errorNotice(error, "This file could not be read")),
    );
  }

  get file() {
    return this.#picker.files[0];
  }

  /** Every option, so that none that came with a stored history holds unseen. */
  get options() {
    const blank = (name) => (LISTS.includes(name) ? [] : null);
    return Object.fromEntries(
      READER_OPTIONS.map((name) => [name, this.draft.get([name]) ?? blank(name)]),
    );
  }

  /** An upload's body: the file, its options, and `more` fields, of which a list is repeated. */
  body(more = {}) {
    const body = new FormData();
    for (const [name, values] of Object.entries({ file: this.file, ...this.options, ...more }))
      for (const value of [values ?? []].flat()) body.append(name, value);
    return body;
  }

  /** The table's preview, which counts every value of the column `tally`. */
  describe(signal, tally) {
    const history = this.draft.get(["history"]);
    return history
      ? api.post(`histories/${encodeURIComponent(history)}/preview`, {
          body: { ...this.options, tally },
          signal,
        })
      : api.post("imports/preview", { body: this.body({ tally }), signal });
  }

  /** Reads the table again, unless its preview is `known`. */
  read(known) {
    this.#show(null, this.draft.has(["history"]) || this.file ? reading() : []);
    this.#reading = this.run(async (signal) => {
      if (!this.#status.firstChild) return;
      const preview = known ?? (await this.describe(signal));
      this.#show(preview, sample(preview));
    });
  }

  #show(preview, status) {
    this.preview = preview;
    fill(this.#status, status);
    if (preview) this.onRead(preview);
    this.draft.onEdit();
    this.form.changed("table");
  }

  /** Waits until the table has been read with the options on the screen. Throws if there is none. */
  async require() {
    await this.#reading;
    await this.counting;
    this.signal.throwIfAborted();
    if (!this.preview) throw new Error("Choose a file that can be read first.");
  }

  /** Stores the file as a history, and gives its id. If the user cancels meanwhile, it is deleted. */
  async store() {
    // The server would finish an upload whose reply is no longer awaited, so this one is not aborted.
    const { id } = await api.post("histories", { body: this.body() });
    if (this.signal.aborted && session.may("write")) await api.remove(`histories/${id}`);
    else if (this.signal.aborted)
      toast("The file was already stored, and this key may not delete it.");
    this.signal.throwIfAborted();
    return id;
  }

  fileField(hint) {
    return field("File", this.#picker, { hint, "data-pointer": "/file" });
  }

  /** The reader's options, and the first rows as they read with those. */
  fields() {
    const { form } = this;
    const rare = [
      form.texts("Column names", ["columns"], ",", { hint: "a, b, c if there is no header." }),
      form.text("Sheet", ["sheet"]),
      form.text("Encoding", ["encoding"], { hint: "Such as cp1252." }),
      form.select(
        "Separator",
        ["separator"],
        choices("comma", "semicolon", "tab", "pipe", "space"),
      ),
      form.select("Decimal mark", ["decimal"], choices("point", "comma")),
    ];
    const open = READER_OPTIONS.slice(2).some((name) => this.draft.get([name])?.length);
    const options = h(
      "div",
      { class: "group", onchange: () => this.read() },
      fields(
        form.texts("Only rows where", ["where"], ";", {
          class: "double",
          hint: "Such as scanner=new. Put ; between several.",
        }),
        form.texts("Missing readings", ["missing"], ";", {
          class: "double",
          hint: "Such as 999, or density=0. Put ; between several.",
        }),
      ),
      h("details", { open }, h("summary", {}, "If the file is misread"), fields(rare)),
    );
    return [options, this.#status];
  }
}

export const reading = () =>
  h("progress", { "aria-label": "Reading the file", "aria-busy": "true" });

/** The first rows of a preview, and what the reader warned of. */
function sample({ rows, columns, sample: cells, warnings }) {
  const firstRows = cells
    .slice(0, SAMPLE_ROWS)
    .map((row) => row.map((cell) => h("span", {}, String(cell ?? ""))));
  return [
    h(
      "div",
      { class: "prompt small sample" },
      inputTable(
        columns.map((column) => column.name),
        firstRows,
      ),
      h("p", { class: "muted" }, `${count(rows, "row")} in all`),
    ),
    warningNotice(warnings),
  ];
}
