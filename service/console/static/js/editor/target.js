// A budget or a detection rate. For an optimize job it is a limit. Other jobs have them all, so there
// it is the request's `target`: the point that was asked for.

import { TARGETS } from "../charts/target.js";
import { detectionWords, weighsHarm } from "../core/detection.js";
import { ASIDE } from "./draft.js";
import { fields } from "./form.js";

const SPARE = [ASIDE, "targets"];

export const wordsOfDraft = (draft) =>
  detectionWords(
    weighsHarm({ ...draft.get(["problem"]), harm_column: draft.get(["harm_column"]) }),
  );

export function targetInputs(form) {
  const { draft } = form;
  const place = draft.kind === "optimize" ? "limits" : "target";
  const input = (kind, label, name, hint) =>
    form[kind](label, [place, name], {
      hint,
      placeholder: place === "target" ? "Choose later" : "No limit",
      after: (value) => place === "target" && keepOnly(name, value),
    });

  /** A job has one target, so the one that was typed last holds, as on its page. */
  function keepOnly(name, value) {
    const others = TARGETS.filter((one) => one !== name && draft.has([place, one]));
    for (const other of value === undefined ? [] : others) form.clear([place, other]);
    draft.prune([place]);
  }

  return form.group(
    ["target"],
    fields(
      input("large", "Yearly budget", "yearly_budget", "For all containers."),
      input("number", "Budget", "budget", "Or for each container."),
      input("percent", `Least ${wordsOfDraft(draft).noun}`, "detection"),
    ),
  );
}

/** Takes the budgets and the detection out of the draft, to be put back for another kind. */
export function setTargetsAside(draft) {
  if (TARGETS.slice(0, 2).some((name) => draft.has(["target", name])))
    for (const name of TARGETS.slice(0, 2)) draft.set([...SPARE, name], undefined);
  for (const place of ["limits", "target"]) {
    for (const name of TARGETS) draft.move([place, name], [...SPARE, name]);
    draft.prune([place]);
  }
}

/** An optimum takes them all as limits. A target is one: the tighter budget, or else the rate. */
export function restoreTargets(draft) {
  const spare = draft.get(SPARE) ?? {};
  const isTighter =
    spare.budget * draft.get(["problem", "traffic", "containers"]) < spare.yearly_budget;
  const one = isTighter ? ["budget"] : TARGETS.filter((name) => name in spare).slice(0, 1);
  const [place, names] = draft.kind === "optimize" ? ["limits", TARGETS] : ["target", one];
  if (draft.kind !== "evaluate")
    for (const name of names) draft.move([...SPARE, name], [place, name]);
  draft.prune(SPARE);
}
