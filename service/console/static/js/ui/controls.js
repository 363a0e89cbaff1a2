// Buttons and inputs.

import * as api from "../core/api.js";
import { h, newId } from "../core/dom.js";
import { isAbort } from "../core/timing.js";
import { toastError } from "./parts.js";

/** While `action` runs, further clicks do nothing. If it fails, the user is told why. */
export function button(label, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", async () => {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      if (!isAbort(error)) toastError(error);
    } finally {
      element.ariaBusy = null;
    }
  });
  return element;
}

/** A row's quiet button. `about` is its full name, and `key` keeps the keyboard on it. */
export const tool = (label, about, action, key) =>
  button(label, action, { class: "quiet", "aria-label": about, "data-key": key });

/** A button that opens a JSON or YAML file. `onRead` gets its `{document, warnings}`. */
export function documentButton(label, onRead, onError, attributes) {
  async function onchange() {
    await api.post("decode", { body: picker.files[0] }).then(onRead).catch(onError);
    picker.value = "";
  }
  const picker = h("input", { type: "file", accept: ".json,.yaml,.yml", hidden: true, onchange });
  return [button(label, () => picker.click(), attributes), picker];
}

export const linkButton = (label, href, style = "") =>
  h("a", { class: `button ${style}`, href }, label);

/** A labelled control, with room for a hint and for what is wrong with it. */
export function field(label, control, { hint, unit, ...attributes } = {}) {
  control.id ||= newId();
  const notes = h("div", { id: newId(), class: "notes" }, hint && h("small", {}, hint));
  control.setAttribute("aria-describedby", notes.id);
  if (unit) control.style.paddingRight = `${unit.length + 2}ch`;
  return h(
    "div",
    { ...attributes, class: `field ${attributes.class ?? ""}` },
    h("label", { for: control.id }, label),
    unit ? h("div", { class: "with-unit" }, control, h("span", {}, unit)) : control,
    notes,
  );
}

/** Says what is wrong with a field or a group of them; with no `text`, that nothing is. */
export function setFault(holder, text) {
  const notes = holder.querySelector(":scope > .notes");
  notes.querySelector(".fault")?.remove();
  if (text) notes.prepend(h("p", { class: "fault" }, text));
  const control = holder.matches(".field") && holder.querySelector("input, select, textarea");
  if (control) control.ariaInvalid = text ? "true" : null;
}

export const textInput = (attributes) =>
  h("input", { type: "text", autocomplete: "off", spellcheck: "false", ...attributes });

export const numberInput = (attributes) => textInput({ inputmode: "decimal", ...attributes });

/** `options` are `[value, label]` pairs. */
export function select(options, chosen, onChange, attributes = {}) {
  return h(
    "select",
    { ...attributes, onchange: (event) => onChange(event.target.value) },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

export function checkbox(label, checked, onChange, attributes = {}) {
  const onchange = (event) => onChange(event.target.checked);
  return h(
    "label",
    { class: "check" },
    h("input", { type: "checkbox", checked, onchange, ...attributes }),
    label,
  );
}

/** Radio buttons, drawn as `style` "segments" or "tiles". `options` are `[value, ...label]`. */
export function choice(legend, options, chosen, onChange, style = "segments") {
  const name = newId();
  const radio = (value) =>
    h("input", {
      type: "radio",
      name,
      checked: value === chosen,
      "data-key": `${legend}:${value}`,
      onchange: () => onChange(value),
    });
  return h(
    "div",
    { class: style, role: "radiogroup", "aria-label": legend },
    options.map(([value, ...label]) => h("label", {}, radio(value), label)),
  );
}
