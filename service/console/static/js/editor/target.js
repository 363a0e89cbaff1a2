// A budget or a detection rate. For an optimize job it is a limit. A frontier or a study has them
// all, so there it is kept aside, and becomes the point that is looked up.

import { TARGETS } from "../charts/target.js";
import { detectionWords, weighsHarm } from "../core/detection.js";
import { budgetDoubt } from "../core/money.js";
import { ASIDE, pointer } from "./draft.js";

export const LOOKED_UP = [ASIDE, "target"];

const isLookedUp = ({ kind }) => kind === "frontier" || kind === "study";
const typed = (draft) => (isLookedUp(draft) && draft.get(LOOKED_UP)) || {};

export function targetInputs(form) {
  const lookedUp = isLookedUp(form.draft);
  const at = (name) => [...(lookedUp ? LOOKED_UP : ["limits"]), name];
  const { noun } = detectionWords(weighsHarm(form.draft.get(["problem"])));
  const placeholder = lookedUp ? "Choose later" : "No limit";
  return [
    form.large("Yearly budget", at("yearly_budget"), { placeholder, hint: "For all containers." }),
    form.number("Budget", at("budget"), { placeholder, hint: "Or for each container." }),
    form.percent(`Least ${noun}`, at("detection"), { placeholder }),
  ];
}

/** Those that the server cannot find, as it is not sent these fields. */
export function targetFaults(draft) {
  return Object.entries(typed(draft)).flatMap(([name, value]) => {
    const fault = (detail) => [{ pointer: pointer([...LOOKED_UP, name]), detail }];
    if (!(typeof value === "number" && value >= 0)) return fault("It must be 0 or more.");
    if (name === "detection" && value > 1) return fault("It must be at most 100%.");
    const lacksTraffic = name === "yearly_budget" && !draft.get(["problem", "traffic"]);
    return lacksTraffic ? fault("needs the containers in a year") : [];
  });
}

export const targetWarnings = (draft) =>
  Object.entries(typed(draft))
    .map(([name, value]) => budgetDoubt(draft.request.problem, { [name]: value }))
    .filter(Boolean);

/** The query of the job's first page: the tighter budget, or else the detection rate. */
export function firstView(draft) {
  const target = typed(draft);
  const tighter =
    target.budget * draft.get(["problem", "traffic", "containers"]) < target.yearly_budget;
  const name = tighter ? "budget" : TARGETS.find((one) => one in target);
  return name ? { [name]: target[name] } : {};
}
