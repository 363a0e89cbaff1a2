// Builds elements. Strings only ever become text, so a user's names cannot become markup.

const present = (child) => child != null && child !== false;

function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    // The Content-Security-Policy forbids the style attribute, but not the style object.
    else if (name === "style") Object.assign(element.style, value);
    else if (present(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces an element's children. Lists are flattened; null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(present));
  return element;
}

export function h(tag, attributes = {}, ...children) {
  return dress(document.createElement(tag), attributes, children);
}

/** An element around each of the contents. */
export const each = (tag, contents) => contents.map((content) => h(tag, {}, content));

export function svg(tag, attributes = {}, ...children) {
  return dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Like `fill`, but the keyboard stays on the control with the same `data-key`. */
export function refill(element, ...children) {
  const { dataset, selectionStart, selectionEnd } = document.activeElement;
  const key = element.contains(document.activeElement) && dataset.key;
  fill(element, children);
  const same = key && element.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (same) same.focus({ preventScroll: true });
  if (same && selectionStart != null) same.setSelectionRange(selectionStart, selectionEnd);
  return element;
}

/** Takes no input in `element` until `sending` is over, since that would not be sent. */
export function frozen(element, sending) {
  element.inert = true;
  return sending.finally(() => (element.inert = false));
}

let lastId = 0;
export const newId = () => `id-${++lastId}`;
