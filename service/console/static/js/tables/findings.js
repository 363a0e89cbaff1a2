// The one picker for findings: a column, and whether each of its values is a threat, harmless or
// not known.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count } from "../core/format.js";
import { latest } from "../core/timing.js";
import { ASIDE } from "../editor/draft.js";
import { fields } from "../editor/form.js";
import { button, choice } from "../ui/controls.js";
import { errorNotice } from "../ui/parts.js";
import { columnField } from "./columns.js";
import { BLANK, keyOf, likelyColumn, listsOf, marked, marksOf, valuesWith } from "./marks.js";
import { reading } from "./source.js";

const MARKS = [
  ["threat", "Threat"],
  ["harmless", "Harmless"],
  ["unknown", "Not known"],
];
const KEPT = [ASIDE, "marks"];

export class FindingsPicker {
  #tally = null;
  #status = null;

  /** The draft's `threat` and `harmless`, if it starts with any, become the first marks. */
  constructor(source) {
    Object.assign(this, { source, form: source.form, draft: source.draft });
    this.run = latest(source.signal, (error) => this.#show(null, errorNotice(error)));
  }

  /** Call it once the table has been read. `isOfDraft` if the draft's lists were made for it. */
  count(isOfDraft = false) {
    const { columns } = this.source.preview;
    const asked = keyOf(this.draft.get(["class_column"]) ?? "");
    const name = columns.find((one) => keyOf(one.name) === asked)?.name ?? likelyColumn(columns);
    this.draft.settle(() => this.draft.set(["class_column"], name));
    this.#show(null, reading());
    this.source.counting = this.run(async (signal) => {
      const { tally } = await this.source.describe(signal, name);
      if (!this.draft.has(KEPT))
        this.draft.settle(() => this.draft.set(KEPT, this.#firstMarks(tally, isOfDraft)));
      this.#show(tally);
    });
  }

  /** In the request's own table, a value that it did not list had a meaning too. */
  #firstMarks(tally, isOfDraft) {
    const { threat, harmless } = this.draft.request;
    const rest = isOfDraft && threat ? tally.filter(({ blank }) => !blank) : [];
    const mark = harmless?.length ? "unknown" : "harmless";
    const implied = Object.fromEntries(rest.map(({ value }) => [keyOf(value), mark]));
    return { ...implied, ...marksOf(this.draft.request) };
  }

  #show(tally, status) {
    [this.#tally, this.#status] = [tally, status];
    this.form.changed("findings");
  }

  get #values() {
    return marked(this.#tally, this.draft.get(KEPT), this.draft.get(["selective"]));
  }

  /** The request's fields. Throws unless every value is marked, and the marks `needed` are used. */
  lists(needed = ["threat", "harmless"]) {
    if (!this.#tally) throw api.refusal("/class_column", "choose a column that can be read");
    const values = this.#values;
    const open = valuesWith(values, undefined).length;
    if (open) throw api.refusal("/threat", `mark every value: ${count(open, "is", "are")} left`);
    for (const [mark, title] of MARKS)
      if (needed.includes(mark) && !valuesWith(values, mark).length)
        throw api.refusal("/threat", `mark at least one value as “${title}”`);
    return { class_column: this.draft.get(["class_column"]), ...listsOf(values) };
  }

  /** The values that are marked as not known. */
  get unknown() {
    return valuesWith(this.#values, "unknown").map(({ value }) => value);
  }

  /** `beside` are more fields for the column's row, and `onColumn` is called when it changes. */
  fields(onColumn, ...beside) {
    const after = () => {
      this.count();
      onColumn?.();
    };
    const { form, source } = this;
    return [
      fields(
        columnField(source, "Column with the finding", "class_column", { after, class: "double" }),
        beside,
      ),
      form.fieldset(
        "What each finding means",
        ["threat"],
        form.part("findings", () => (this.#tally ? this.#list() : this.#status)),
      ),
    ];
  }

  #list() {
    const totals = h("div", { class: "actions small" });
    const set = (value, mark) => this.draft.set([...KEPT, keyOf(value)], mark);
    const markRest = (mark) => {
      for (const { value } of valuesWith(this.#values, undefined)) set(value, mark);
      this.form.changed("findings");
    };
    const tell = () => {
      const rows = (mark) => valuesWith(this.#values, mark).reduce((sum, one) => sum + one.rows, 0);
      const open = valuesWith(this.#values, undefined).length;
      const rest = ([mark, title]) =>
        button(title, () => markRest(mark), {
          class: "quiet",
          "aria-label": `Mark the rest: ${title}`,
        });
      const counts = MARKS.map(([mark, title]) => `${title}: ${count(rows(mark), "row")}.`);
      return fill(
        totals,
        h("b", {}, counts.join(" ")),
        open > 0 && [`Mark the other ${count(open, "value")}:`, MARKS.map(rest)],
      );
    };
    const row = ({ value, rows, mark, isFixed }) => {
      const title = value === BLANK ? "blank" : value;
      return h(
        "li",
        {},
        h("span", {}, title, h("small", { class: "muted" }, ` (${count(rows, "row")})`)),
        isFixed
          ? h("small", { class: "muted" }, "Not opened")
          : choice(title, MARKS, mark, (next) => tell(set(value, next))),
      );
    };
    return [h("ul", { class: "findings" }, this.#values.map(row)), tell()];
  }
}
