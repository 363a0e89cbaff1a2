// The kinds of threat and of harmless cargo, with their shares and their harm.

import { h } from "../core/dom.js";
import { card, footnote } from "../ui/parts.js";
import { inputTable } from "./form.js";
import { copyType } from "./references.js";

const TYPES = ["problem", "types"];
const ABOUT =
  "A new type starts with the readings of the first in its table. Give it its own under Sensors.";
const HARM =
  "Harm is how much it matters when one gets through, beside the other threats. " +
  "Where harms differ, the plan stops the most harm, and not the most threats.";

/** Turns the two default types into the problem's own. */
export function startTypes(draft) {
  draft.set(
    TYPES,
    draft.types.map(({ name, threat }) => ({ name, threat })),
  );
}

function addType(draft, threat) {
  const model = draft.types.find((type) => type.threat === threat);
  const name = draft.freeName(threat ? "threat" : "cargo", "types");
  draft.append(TYPES, { name, threat, share: 0 });
  if (model) copyType(draft, model.name, name);
}

export const typesCard = (form) =>
  card(
    { title: "Types of threat and cargo", about: ABOUT },
    form.group(TYPES, side(form, true), footnote(HARM), side(form, false)),
  );

function side(form, threat) {
  const { draft } = form;
  const [title, among] = threat ? ["Threat type", "threats"] : ["Harmless type", "harmless cargo"];
  const own = [...draft.list(TYPES).entries()].filter(([, type]) => !type.threat === !threat);
  const row = ([index, type], place) => {
    const [path, which] = [[...TYPES, index], `${title.toLowerCase()} ${place + 1}`];
    return [
      form.name(`Name of ${which}`, [...path, "name"]),
      form.percent(`Share of ${which}`, [...path, "share"], { placeholder: "100" }),
      (threat || "harm" in type) && form.harm(`Harm of ${which}`, [...path, "harm"]),
      own.length > 1 && form.remover("Remove", "types", index, `Remove ${which}`),
    ].filter(Boolean);
  };
  const key = threat ? "add types" : "add harmless types";
  return h(
    "div",
    { class: "group" },
    inputTable([title, `Share of ${among}`, ...(threat ? ["Harm"] : [])], own.map(row)),
    form.button(`Add a ${title.toLowerCase()}`, key, () => addType(draft, threat)),
  );
}
