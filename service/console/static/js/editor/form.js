// Controls bound to a path in the draft. Each carries its path as a JSON pointer.

import { h, refill } from "../core/dom.js";
import {
  NOT_A_NUMBER,
  large,
  parseLarge,
  parseNumber,
  parsePercent,
  round,
} from "../core/format.js";
import { button, checkbox, field, numberInput, select, textInput } from "../ui/controls.js";
import { isObject, pointer } from "./draft.js";

// What cannot be read is kept as it was typed, and the server's check then points at it.
const orText = (parse) => (text) => (Number.isNaN(parse(text)) ? text : parse(text));

const TEXT = { input: textInput, parse: (text) => text.trim(), show: String };
const NUMBER = {
  input: numberInput,
  parse: orText(parseNumber),
  show: String,
  mistyped: NOT_A_NUMBER,
};
const LARGE = {
  ...NUMBER,
  parse: orText(parseLarge),
  show: (value) => (typeof value === "number" ? large(value) : value),
};
const PERCENT = {
  ...NUMBER,
  parse: orText(parsePercent),
  show: (value) => (typeof value === "number" ? round(100 * value, 13) : value),
  unit: "%",
  range: "It must be from 0% to 100%.",
};
const NUMBERS = {
  input: textInput,
  parse: (text) =>
    text
      .trim()
      .split(/[,;]?\s+|;/)
      .filter(Boolean)
      .map(orText(parseNumber)),
  show: (values) => values.join(" "),
};

export class Form {
  #renderers = new WeakMap();

  /** `onRedraw` is called after any part of the form has been built again. */
  constructor(draft, onRedraw) {
    this.draft = draft;
    this.onRedraw = onRedraw;
    this.element = h("div", { class: "stack" });
    /** The sensors whose details are open. */
    this.opened = new WeakSet();
  }

  text(label, path, options) {
    return this.#bound(TEXT, label, path, options);
  }

  number(label, path, options) {
    return this.#bound(NUMBER, label, path, options);
  }

  /** For a year's money or containers. */
  large(label, path, options) {
    return this.#bound(LARGE, label, path, options);
  }

  /** A percentage for all threat types or all harmless ones, or else one for each of them. */
  rate(label, path, isOfThreats, options) {
    const { draft } = this;
    const types = draft.types.filter(({ threat }) => threat === isOfThreats);
    if (isObject(draft.get(path)))
      return types.map(({ name }) => this.percent(`${label}: ${name}`, [...path, name]));
    const each = () => Object.fromEntries(types.map(({ name }) => [name, draft.get(path) ?? 1]));
    const holder = this.percent(label, path, options);
    if (types.length > 1)
      holder.append(this.button("By type", `split ${path}`, () => draft.set(path, each())));
    return holder;
  }

  percent(label, path, options) {
    return this.#bound(PERCENT, label, path, options);
  }

  numbers(label, path, options) {
    return this.#bound(NUMBERS, label, path, options);
  }

  /** The name of a sensor or action, which limits, variants and other sensors refer to. */
  name(label, path) {
    let known = this.draft.get(path);
    const after = (name) => {
      const unique = this.draft.takenNames.filter((other) => other === name).length === 1;
      if (!name || !unique || name === known) return;
      if (known) this.draft.follow(known, name);
      known = name;
      this.#redraw(...this.element.querySelectorAll(".shows-names"));
    };
    return this.text(label, path, { after });
  }

  select(label, path, options, attributes) {
    const control = select(options, this.draft.get(path), (value) => this.draft.set(path, value));
    return field(label, control, { ...attributes, "data-pointer": pointer(path) });
  }

  flag(label, path) {
    return checkbox(label, this.draft.get(path), (on) => this.draft.set(path, on || undefined));
  }

  /** A tick for each name, which puts it in the list at `path`. */
  ticks(legend, path, names) {
    const tick = (name) =>
      checkbox(name, this.draft.list(path).includes(name), (on) =>
        this.draft.toggle(path, name, on),
      );
    return this.group(
      path,
      h("fieldset", {}, h("legend", {}, legend), h("div", { class: "checks" }, names.map(tick))),
    );
  }

  /** Takes the faults at `path`, and those under it that have no field of their own. */
  group(path, ...children) {
    return h(
      "div",
      { class: "group", "data-pointer": pointer(path) },
      h("div", { class: "notes" }),
      children,
    );
  }

  /** The group of one item in a list. */
  entry(path, ...children) {
    return h("div", { class: "entry" }, this.group(path, children));
  }

  /** A button that changes which fields there are. `key` keeps the keyboard on it afterwards. */
  button(label, key, change, attributes = { class: "quiet" }) {
    return button(label, () => this.reshape(change), { ...attributes, "data-key": key });
  }

  reshape(change) {
    change();
    this.#redraw(this.element);
  }

  show(render) {
    this.#renderers.set(this.element, render);
    this.#redraw(this.element);
  }

  /** A part that is built again whenever a sensor or action is renamed. */
  showingNames(render) {
    const element = h("div", { class: "stack shows-names" }, render());
    this.#renderers.set(element, render);
    return element;
  }

  #redraw(...elements) {
    for (const element of elements) refill(element, this.#renderers.get(element)());
    this.onRedraw();
  }

  #bound(kind, label, path, { placeholder, after, ...options } = {}) {
    const value = this.draft.get(path);
    const input = kind.input({
      placeholder,
      value: value === undefined ? "" : kind.show(value),
      "data-key": pointer(path),
    });
    const holder = field(label, input, {
      unit: kind.unit,
      ...options,
      "data-pointer": pointer(path),
    });
    // The server speaks of fractions and JSON types, which is not what was typed here.
    holder.ownFault = () => {
      const now = this.draft.get(path);
      return typeof now === "string" ? kind.mistyped : (now < 0 || now > 1) && kind.range;
    };
    input.addEventListener("input", () => {
      const typed = input.value.trim() ? kind.parse(input.value) : undefined;
      this.draft.set(path, typed);
      after?.(typed);
    });
    return holder;
  }
}

export const fields = (...children) => h("div", { class: "fields" }, children);

/** A table of fields. A row's first cell is its heading if it is a string. */
export function inputTable(headings, rows) {
  const cell = (content) =>
    typeof content === "string" ? h("th", { scope: "row" }, content) : h("td", {}, content);
  return h(
    "div",
    { class: "scroller" },
    h(
      "table",
      { class: "inputs" },
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          headings.map((heading) => h("th", { scope: "col" }, heading)),
        ),
      ),
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, row.map(cell))),
      ),
    ),
  );
}
