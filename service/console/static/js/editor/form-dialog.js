// A dialog whose fields are a draft's, and whose outcome lasts only as long as they stay the same.

import { fill, h } from "../core/dom.js";
import { openDialog } from "../ui/dialog.js";
import { showFaults } from "./faults.js";
import { Form } from "./form.js";

/**
 * `build(form, dialog)` gives `{render, submit, onEdit}`. `submit(signal)` gives what to show under
 * the fields, or nothing to close the dialog. `draft` is kept if the dialog is dismissed.
 */
export function formDialog(draft, build, looks) {
  const form = new Form(draft);
  const outcome = h("div", { class: "stack", "aria-live": "polite" });
  const dialog = openDialog({ ...looks, body: [form.element, outcome], submit });
  const own = build(form, dialog);

  async function submit(signal) {
    fill(outcome);
    let shown;
    const send = async () => (shown = await own.submit(signal));
    const { summary, revealFirst } = showFaults(form.element, await form.faultsOf(send));
    if (!summary && !shown) return;
    fill(outcome, summary || shown).scrollIntoView({ block: "nearest" });
    revealFirst();
    return false;
  }

  draft.onEdit = () => {
    fill(outcome);
    showFaults(form.element, []);
    own.onEdit?.();
  };
  form.show(own.render);
  form.element.querySelector("input, select")?.focus();
}
