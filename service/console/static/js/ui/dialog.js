// Modal forms, on the browser's own dialog: it holds the focus and closes on Escape.

import { fill, h, newId } from "../core/dom.js";
import { button } from "./controls.js";
import { errorNotice } from "./parts.js";

/**
 * `submit(signal)` closes the dialog unless it returns false or throws, which shows the error there.
 * While it runs, only a dialog that `canAbort` can be dismissed, which aborts the signal.
 * Gives the button that confirms, and that `signal`.
 */
export function openDialog({ title, body, confirm, submit, canAbort = false, ...looks }) {
  const { dismissal = "Cancel", style = "primary", wide = false } = looks;
  const [faults, life] = [h("div"), new AbortController()];
  const go = h("button", { type: "submit", class: style }, confirm);
  const back = button(dismissal, dismiss);
  const heading = h("h2", { id: newId() }, title);

  function dismiss() {
    life.abort();
    dialog.close();
    dialog.remove();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (go.ariaBusy) return;
    [go.ariaBusy, back.disabled] = ["true", !canAbort];
    fill(faults);
    try {
      if ((await submit(life.signal)) !== false) dismiss();
    } catch (error) {
      fill(faults, errorNotice(error)).scrollIntoView({ block: "nearest" });
    } finally {
      [go.ariaBusy, back.disabled] = [null, false];
    }
  }

  const oncancel = (event) => event.target === dialog && back.disabled && event.preventDefault();
  const dialog = h(
    "dialog",
    { class: wide && "wide", "aria-labelledby": heading.id, onclose: dismiss, oncancel },
    h(
      "form",
      { class: "stack", onsubmit, oninput: () => fill(faults) },
      heading,
      body,
      faults,
      h("footer", { class: "actions" }, back, confirm && go),
    ),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  dialog.scrollTop = 0;
  return { confirmation: go, signal: life.signal };
}

/** Asks before `submit` does what cannot be taken back. `effect` says what that is. */
export const confirmFirst = (title, effect, confirm, submit, dismissal) =>
  openDialog({ title, body: h("p", {}, effect), confirm, style: "danger", submit, dismissal });
