// Modal forms, on the browser's own dialog: it holds the focus and closes on Escape.

import { fill, h, newId } from "../core/dom.js";
import { button } from "./controls.js";
import { errorNotice } from "./parts.js";

/**
 * `submit` closes the dialog unless it returns false or throws, which shows the error there.
 * Gives the button that confirms.
 */
export function openDialog({ title, body, confirm, submit, ...looks }) {
  const { dismissal = "Cancel", style = "primary", wide = false } = looks;
  const faults = h("div");
  const go = h("button", { type: "submit", class: style }, confirm);
  const heading = h("h2", { id: newId() }, title);
  const dismiss = () => dialog.close();

  async function onsubmit(event) {
    event.preventDefault();
    if (go.ariaBusy) return;
    go.ariaBusy = "true";
    fill(faults);
    try {
      if ((await submit()) !== false) dismiss();
    } catch (error) {
      fill(faults, errorNotice(error)).scrollIntoView({ block: "nearest" });
    } finally {
      go.ariaBusy = null;
    }
  }

  const dialog = h(
    "dialog",
    { class: wide && "wide", "aria-labelledby": heading.id, onclose: () => dialog.remove() },
    h(
      "form",
      { class: "stack", onsubmit },
      heading,
      body,
      faults,
      h("footer", { class: "actions" }, button(dismissal, dismiss), go),
    ),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return go;
}
