// Puts the server's faults beside the fields that they point at.

import { isRefusal } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { faultInWords } from "../core/wording.js";
import { button, setFault } from "../ui/controls.js";
import { notice } from "../ui/parts.js";

const MOST_LISTED = 6;

/** The holder with the longest pointer that leads to `pointer`. */
function holderOf(holders, pointer) {
  const leading = holders.filter(({ dataset }) => `${pointer}/`.startsWith(`${dataset.pointer}/`));
  return leading.sort((a, b) => a.dataset.pointer.length - b.dataset.pointer.length).at(-1);
}

function inWords(holder, { pointer, detail }) {
  const rest = pointer.slice(holder?.dataset.pointer.length ?? 0);
  return holder?.ownFault?.() || faultInWords({ pointer: rest, detail });
}

/** Opens whatever hides the field, and puts the keyboard in it. */
function reveal(holder) {
  for (
    let folded = holder.closest("details");
    folded;
    folded = folded.parentElement.closest("details")
  )
    folded.open = true;
  holder.scrollIntoView({ block: "center" });
  holder.querySelector("input, select, textarea, button")?.focus({ preventScroll: true });
}

/** The field that is at fault only for being blank, if any. */
function blankField(holders, { pointer }) {
  const holder = holders.find((one) => one.matches(".field") && one.dataset.pointer === pointer);
  return holder?.querySelector("input")?.value === "" ? holder : null;
}

/**
 * Gives a notice that lists the faults, each a link to its field, and `revealFirst()`. While the
 * form is `unfinished`, a blank field is no fault, and is listed as still to be filled in.
 */
export function showFaults(root, found, unfinished = false) {
  const all = () => [...root.querySelectorAll("[data-pointer]")];
  // A long list shows only some of its items, and can `uncover` one that is at fault.
  for (const holder of all())
    for (const { pointer } of found.slice(0, MOST_LISTED)) holder.uncover?.(pointer);
  const holders = all();
  const blanks = unfinished ? found.map((fault) => blankField(holders, fault)) : [];
  const faults = found.filter((_, index) => !blanks[index]);
  const placed = faults.map((fault) => {
    const holder = holderOf(holders, fault.pointer);
    return { holder, text: inWords(holder, fault) };
  });
  for (const holder of holders) {
    setFault(
      holder,
      placed
        .filter((one) => one.holder === holder)
        .map((one) => one.text)
        .join(" · "),
    );
  }
  const line = ({ holder, text }) => {
    const label = holder?.querySelector(":scope > label, :scope > fieldset > legend")?.textContent;
    return holder
      ? button(label ? `${label}: ${text}` : text, () => reveal(holder), { class: "quiet" })
      : h("p", { class: "small" }, text);
  };
  const first = placed.find(({ holder }) => holder);
  const toFill = (holder) =>
    button(holder.querySelector("label").textContent, () => reveal(holder), { class: "quiet" });
  const errors = () =>
    notice(
      "error",
      `${count(faults.length, "thing")} to fix`,
      placed.slice(0, MOST_LISTED).map(line),
    );
  const rest = () => notice("info", "Still to fill in", blanks.slice(0, MOST_LISTED).map(toFill));
  return {
    summary: found.length > 0 && (faults.length ? errors() : rest()),
    revealFirst: () => first && reveal(first.holder),
  };
}

/** What the server found wrong with the request that `send` made. */
export async function faultsOf(send) {
  try {
    await send();
    return [];
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return error.faults.length ? error.faults : [{ pointer: "", detail: error.message }];
  }
}
