// A table that may have a thousand rows: it shows the first few, and finds the others by name.

import { h, refill } from "../core/dom.js";
import { amount } from "../core/format.js";
import { button, field, textInput } from "./controls.js";
import { footnote, table } from "./parts.js";

const [AT_FIRST, A_CLICK] = [12, 100];

/** `nameOf(row)` is the text to search. If the rows are many, the lowest in `rank(row)` come first. */
export function longTable(columns, rows, { noun, nameOf, rank }) {
  if (rows.length <= AT_FIRST) return table(columns, rows);
  const ranked = rank ? rows.toSorted((a, b) => rank(a) - rank(b)) : rows;
  const place = h("div", { class: "group" });
  const search = textInput({ type: "search", oninput: () => show(AT_FIRST) });

  function show(most) {
    const sought = search.value.trim().toLowerCase();
    const found = ranked.filter((row) => nameOf(row).toLowerCase().includes(sought));
    const more = () => show(most + A_CLICK);
    const label = `Show more: ${amount(found.length - most)} are left`;
    refill(
      place,
      found.length ? table(columns, found.slice(0, most)) : footnote(`No ${noun} has such a name.`),
      found.length > most && button(label, more, { class: "quiet", "data-key": "more" }),
    );
  }

  show(AT_FIRST);
  const finder = h("div", { class: "filters" }, field(`Find a ${noun}`, search));
  return h("div", { class: "group" }, finder, place);
}
