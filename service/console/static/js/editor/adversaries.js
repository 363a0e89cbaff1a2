// Those who know the policy and take the best way through, and the ways that are open to each.

import { card } from "../ui/parts.js";
import { fields } from "./form.js";

const ADVERSARIES = ["problem", "adversaries"];
const ABOUT =
  "They know the policy, but not its draws, and pick the stream, shift and type that gets most " +
  "harm through. Where nothing is ticked, all are open to them.";

export const addAdversary = (draft) =>
  draft.append(ADVERSARIES, { name: draft.freeName("smuggler", "adversaries") });

export function adversariesCard(form) {
  const { draft } = form;
  return card(
    { title: "Adversaries", about: ABOUT },
    form.group(
      ADVERSARIES,
      draft.list(ADVERSARIES).map((_, index) => adversaryFields(form, index)),
      form.button("Add an adversary", "add adversaries", () => addAdversary(draft), {}),
    ),
  );
}

function adversaryFields(form, index) {
  const { draft } = form;
  const path = [...ADVERSARIES, index];
  const threats = draft.types.filter(({ threat }) => threat).map(({ name }) => name);
  const open = (legend, field, names) =>
    (names.length > 1 || draft.has([...path, field])) &&
    form.ticks(legend, [...path, field], names);
  return form.entry(
    path,
    fields(
      form.name("Adversary name", [...path, "name"]),
      form.percent("Share of all threats", [...path, "share"]),
    ),
    open("Only these streams", "streams", draft.names("streams")),
    open("Only these shifts", "shifts", draft.names("shifts")),
    open("Only these threat types", "types", threats),
    form.remover("Remove this adversary", "adversaries", index),
  );
}
