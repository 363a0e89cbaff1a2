// A policy's branches and steps. The API words each range; here neighbours' words are joined.

import { h } from "../core/dom.js";

const MOST_LABELS = 8;

/** The readings that take any of these neighbouring branches, in short and in full. */
export function condition(branches) {
  if (branches[0].labels) {
    const labels = branches.flatMap((branch) => branch.labels);
    const rest = labels.length > MOST_LABELS ? ` and ${labels.length - MOST_LABELS} more` : "";
    return { short: labels.slice(0, MOST_LABELS).join(", ") + rest, full: labels.join(", ") };
  }
  const [first, last] = [branches[0], branches.at(-1)];
  const ends = [
    first.from != null && first.words.split(" but ")[0],
    last.below != null && last.words.split(" but ").at(-1),
  ];
  const full = [
    first.from != null && `${first.from} ≤`,
    "reading",
    last.below != null && `< ${last.below}`,
  ];
  return {
    short: first === last ? first.words : ends.filter(Boolean).join(" but ") || "any reading",
    full: full.filter(Boolean).join(" "),
  };
}

/** The words of the policy's branch that a step of a decision's `path` took. */
export function branchTaken({ nodes }, { sensor, score, from, below }) {
  const same = (one, other) => (one ?? null) === (other ?? null);
  return nodes
    .filter((node) => node.sensor === sensor && same(node.score, score))
    .flatMap((node) => node.branches)
    .find((branch) => same(branch.from, from) && same(branch.below, below))?.words;
}

/** A node of a policy, or anything else with a `sensor` or an `action`. */
export function step({ sensor, action }) {
  if (sensor != null) return h("span", { class: "step read" }, h("small", {}, "read "), sensor);
  return h("span", { class: `step ${action === "release" ? "release" : "hold"}` }, action);
}
