// Controls bound to a path in the draft. Each carries its path as a JSON pointer.

import { fill, frozen, h, refill } from "../core/dom.js";
import {
  NOT_A_NUMBER,
  large,
  parseLarge,
  parseNumber,
  parsePercent,
  round,
} from "../core/format.js";
import { button, checkbox, field, numberInput, select, textInput } from "../ui/controls.js";
import { tableOf } from "../ui/parts.js";
import { isObject, pointer } from "./draft.js";
import { faultsOf } from "./faults.js";
import { follow } from "./references.js";
import { parseCount, showCount, trialsAt } from "./trials.js";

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

const countedRate = (trials) => ({
  ...PERCENT,
  input: textInput,
  mistyped: "Type a percentage, or a count such as 18 of 20.",
  parse: (text) => parseCount(text)?.rate ?? PERCENT.parse(text),
  show: (value) =>
    trials.get() && value >= 0 ? showCount(value, trials.get()) : PERCENT.show(value),
  onText: (text) => trials.set(parseCount(text)?.trials),
  isBare: (text) => Boolean(parseCount(text)),
});
const listOf = (separator) => ({
  input: textInput,
  parse: (text) =>
    text
      .split(separator)
      .map((one) => one.trim())
      .filter(Boolean),
  show: (values) => values.join(`${separator} `),
});

export class Form {
  #renderers = new WeakMap();
  #known = new WeakMap();

  /** `onRedraw` is called after any part of the form has been built again. */
  constructor(draft, onRedraw = () => {}) {
    this.draft = draft;
    this.onRedraw = onRedraw;
    this.element = h("div", { class: "stack" });
    /** The sensors, streams and shifts whose details are open. */
    this.opened = new WeakSet();
    /** What the streams are searched for, and those that are shown whatever that is. */
    this.sought = "";
    this.pinned = new WeakSet();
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

  /** An amount in a page's `Money`, whose label says for how long or for what. */
  money(label, path, { isYearly, per, currency }, options) {
    const attributes = { unit: currency, class: "double", ...options };
    return this.#bound(isYearly ? LARGE : NUMBER, `${label} ${per}`, path, attributes);
  }

  texts(label, path, separator, options) {
    return this.#bound(listOf(separator), label, path, options);
  }

  /** Empties the field at `path`. */
  clear(path) {
    this.draft.set(path, undefined);
    this.element.querySelector(`input[data-key="${CSS.escape(pointer(path))}"]`).value = "";
  }

  /** The faults of fields that hold no number in their range, or else those that `send` meets. */
  async faultsOf(send) {
    const mistyped = [...this.element.querySelectorAll(".field")]
      .filter((holder) => holder.ownFault?.())
      .map((holder) => ({ pointer: holder.dataset.pointer, detail: holder.ownFault() }));
    return mistyped.length ? mistyped : frozen(this.element, faultsOf(send));
  }

  /**
   * A percentage for all threat types or all harmless ones, or else one for each of them. With the
   * path of their `trials`, each also takes a count, such as "18 of 20".
   */
  rate(label, path, isOfThreats, { trials, canPool, ...options } = {}) {
    const { draft } = this;
    const types = draft.types.filter(({ threat }) => threat === isOfThreats);
    const one = (title, at, type, own) => {
      const counted = trials && trialsAt(draft, trials, { types, type, canPool });
      const hint = [own?.hint, counted && "Or as tried: 18 of 20."].filter(Boolean).join(" ");
      return this.#bound(counted ? countedRate(counted) : PERCENT, title, at, {
        ...own,
        hint: hint || undefined,
      });
    };
    if (isObject(draft.get(path)))
      return types.map(({ name }) => one(`${label}: ${name}`, [...path, name], name));
    const each = () => Object.fromEntries(types.map(({ name }) => [name, draft.get(path) ?? 1]));
    const holder = one(label, path, undefined, options);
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

  /** The name by which the draft refers to an item. It stays while the typed one is blank or taken. */
  knownAs(item) {
    return this.#known.get(item) ?? item.name;
  }

  /** The name of an item in one of the problem's lists. All that refers to it follows. */
  name(label, path) {
    const [group, item] = [path[1], this.draft.get(path.slice(0, -1))];
    this.#known.set(item, this.knownAs(item));
    const after = (name) => {
      const known = this.#known.get(item);
      const isTaken = (other) => other !== item && this.knownAs(other) === name;
      const unique = this.draft.namesBeside(group).filter((other) => other === name).length === 1;
      if (!unique || name === known || this.draft.list(path.slice(0, 2)).some(isTaken)) return;
      if (known) follow(this.draft, group, known, name);
      this.#known.set(item, name);
      this.changed("names", holder);
    };
    const holder = this.text(label, path, { after });
    return holder;
  }

  /** A harm, which decides what other fields call detection. */
  harm(label, path, options) {
    const after = () => this.changed("names", holder);
    const holder = this.number(label, path, { placeholder: "1", after, ...options });
    return holder;
  }

  /** Takes an item out of a `group`, with what refers to it and to no other. */
  remove(group, index) {
    const path = ["problem", group];
    const name = this.knownAs(this.draft.get([...path, index]));
    this.draft.removeAt(path, index);
    const isShared = this.draft.list(path).some((other) => this.knownAs(other) === name);
    if (name && !isShared) follow(this.draft, group, name);
  }

  remover(label, group, index, fullLabel) {
    const attributes = { class: "quiet", "aria-label": fullLabel };
    return this.button(label, `add ${group}`, () => this.remove(group, index), attributes);
  }

  /** The option "" leaves the field out. */
  select(label, path, options, { after, ...attributes } = {}) {
    const choose = (value) => {
      this.draft.set(path, value || undefined);
      after?.(value);
    };
    const control = select(options, this.draft.get(path) ?? "", choose, {
      "data-key": pointer(path),
    });
    return field(label, control, { ...attributes, "data-pointer": pointer(path) });
  }

  flag(label, path, after) {
    const toggle = (on) => {
      this.draft.set(path, on || undefined);
      after?.(on);
    };
    return this.group(
      path,
      checkbox(label, this.draft.get(path), toggle, { "data-key": pointer(path) }),
    );
  }

  /** A tick for each name, which puts it in the list at `path`. */
  ticks(legend, path, names) {
    const tick = (name) =>
      checkbox(name, this.draft.list(path).includes(name), (on) =>
        this.draft.toggle(path, name, on),
      );
    return this.fieldset(legend, path, h("div", { class: "checks" }, names.map(tick)));
  }

  fieldset(legend, path, ...children) {
    return this.group(path, h("fieldset", {}, h("legend", {}, legend), children));
  }

  /** The details of an `item`. `summary()` gives their title, and then phrases for what they hold. */
  folded(item, summary, ...children) {
    const line = h("summary");
    const describe = () => {
      const [title, ...phrases] = summary().filter(Boolean);
      return fill(
        line,
        title,
        h(
          "span",
          { class: "muted" },
          phrases.map((one) => ` · ${one}`),
        ),
      );
    };
    const ontoggle = ({ target }) => {
      this.opened[target.open ? "add" : "delete"](item);
      describe();
    };
    const attributes = { open: this.opened.has(item), ontoggle, onchange: describe };
    return h("details", attributes, describe(), h("div", { class: "more stack" }, children));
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

  /** A part that is built again whenever something outside it is renamed. */
  showingNames(render) {
    return this.part("names", render);
  }

  /** A part that is built again when what it `shows` has changed. */
  part(shows, render) {
    const element = h("div", { class: "stack", "data-shows": shows }, render());
    this.#renderers.set(element, render);
    return element;
  }

  /** Builds again the parts that show this, but for any that the user is typing in, at `holder`. */
  changed(shows, holder = null) {
    const parts = [...this.element.querySelectorAll(`[data-shows="${shows}"]`)];
    this.#redraw(...parts.filter((part) => !part.contains(holder)));
  }

  #redraw(...elements) {
    for (const element of elements)
      if (element === this.element || this.element.contains(element))
        refill(element, this.#renderers.get(element)());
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
    const showUnit = () => holder.classList.toggle("bare", kind.isBare?.(input.value) ?? false);
    showUnit();
    input.addEventListener("input", () => {
      const typed = input.value.trim() ? kind.parse(input.value) : undefined;
      this.draft.set(path, typed);
      kind.onText?.(input.value);
      showUnit();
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
  const head = headings.map((heading) => h("th", { scope: "col" }, heading));
  const cells = rows.map((row) => row.map(cell));
  return h("div", { class: "scroller" }, tableOf("inputs", head, cells));
}
