// The parts of a port beyond one lane. Each has a card once it is in use, and until then a button.

import { h } from "../core/dom.js";
import { card } from "../ui/parts.js";
import { addAdversary, adversariesCard } from "./adversaries.js";
import { addShift, shiftsCard } from "./shifts.js";
import { addStream, streamsCard } from "./streams.js";
import { startTypes, typesCard } from "./types.js";

const PARTS = [
  ["types", typesCard, "Add types of threat and cargo", ({ draft }) => startTypes(draft)],
  ["shifts", shiftsCard, "Add a shift", ({ draft }) => addShift(draft)],
  ["streams", streamsCard, "Add a stream", addStream],
  ["adversaries", adversariesCard, "Add an adversary", ({ draft }) => addAdversary(draft)],
];

export function wholePortCards(form) {
  const inUse = ([group]) => form.draft.list(["problem", group]).length > 0;
  // A history has one type of threat and no adversary, and a column gives its streams.
  const offered = PARTS.filter(([group]) => form.draft.kind !== "learn" || group === "shifts");
  const unused = offered.filter((part) => !inUse(part));
  const starter = ([group, , label, start]) =>
    form.button(label, `add ${group}`, () => start(form), {});
  return [
    PARTS.filter(inUse).map(([, render]) => form.showingNames(() => render(form))),
    unused.length > 0 &&
      card(
        {},
        h(
          "details",
          { open: unused.length < offered.length },
          h("summary", {}, `A whole port: ${unused.map(([group]) => group).join(", ")}`),
          h("div", { class: "actions" }, unused.map(starter)),
        ),
      ),
  ];
}
