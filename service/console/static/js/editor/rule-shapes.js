// Nested rules as data: which ones the form can show, and how a sensor's readings may be divided.

import { round } from "../core/format.js";
import { isObject } from "./draft.js";

const MOST_BRANCHES = 60;
const MOST_SEPARATE_LABELS = 8;

const count = (length) => Array.from({ length }, (_, index) => String(index + 1));

/** `undefined` for a sensor that reads numbers. */
export function labelsOf(sensor) {
  if (sensor.labels) return sensor.labels;
  if (sensor.alarm) return ["clear", "alarm"];
  if (sensor.thresholds || sensor.distributions) return undefined;
  if (!sensor.roc) return count(Object.values(sensor.probabilities ?? {})[0]?.length ?? 0);
  if (sensor.roc.some((point) => point.threshold != null)) return undefined;
  return count(
    new Set(["0 0", "1 1", ...sensor.roc.map(({ fpr, tpr }) => `${fpr} ${tpr}`)]).size - 1,
  );
}

/** The only `cuts` allowed, if there are such. They are `inclusive` on a curve that flags low readings. */
export function cutsOf(sensor) {
  if (!sensor.roc) return { cuts: sensor.thresholds };
  const points = sensor.roc
    .filter((point) => point.threshold != null)
    .sort((a, b) => a.fpr - b.fpr);
  const cuts = points.map((point) => point.threshold);
  return { inclusive: cuts[0] < cuts.at(-1), cuts: cuts.sort((a, b) => a - b) };
}

/** Whether the form can show all of it: actions, and readings whose spans are in order. */
export function isRule(node) {
  if (typeof node === "string") return true;
  if (!isObject(node)) return false;
  const keys = Object.keys(node).sort().join();
  if (keys === "action") return true;
  const { branches } = node;
  if (keys !== "branches,sensor" || !Array.isArray(branches) || !branches.every(isObject))
    return false;
  const meets = (branch, index) =>
    !branch.labels && (branch.from ?? null) === (branches[index - 1]?.below ?? null);
  return (
    branches.length > 0 &&
    branches.length <= MOST_BRANCHES &&
    (branches.every(({ labels }) => Array.isArray(labels)) ||
      (branches.every(meets) && branches.at(-1).below == null)) &&
    branches.every(({ next }) => isRule(next))
  );
}

/** Inspects on the last label or the high readings: something valid to edit. */
export function newRule(sensor) {
  const labels = labelsOf(sensor);
  if (!labels) {
    const [low, high] = withCut([{ next: "release" }], sensor);
    if (high) (cutsOf(sensor).inclusive ? low : high).next = "inspect";
    return { sensor: sensor.name, branches: high ? [low, high] : [low] };
  }
  const quiet = labels.slice(0, -1);
  const groups = labels.length > MOST_SEPARATE_LABELS ? [quiet] : quiet.map((label) => [label]);
  const released = groups.map((group) => ({ labels: group, next: "release" }));
  return {
    sensor: sensor.name,
    branches: [...released, { labels: labels.slice(-1), next: "inspect" }],
  };
}

/** With one span divided. Both parts go on as it did. */
export function withCut(branches, sensor) {
  const used = branches.slice(0, -1).map((branch) => branch.below);
  const free = cutsOf(sensor).cuts?.filter((cut) => !used.includes(cut));
  const last = used.findLast((cut) => typeof cut === "number");
  const further =
    last === undefined ? typicalCut(sensor) : round(last + (Math.abs(last) / 2 || 1), 3);
  const cut = free ? free[free.length >> 1] : further;
  if (cut === undefined) return branches;
  const above = used.findIndex((other) => cut < other);
  const place = above < 0 ? used.length : above;
  const span = branches[place];
  return branches.toSpliced(
    place,
    1,
    { ...span, below: cut },
    { ...structuredClone(span), from: cut },
  );
}

/** The span below that cut joins the one above it. */
export function withoutCut(branches, index) {
  return branches.toSpliced(index, 2, { ...branches[index + 1], from: branches[index].from });
}

/** Between the types' means, where their laws state them. */
function typicalCut({ distributions = {} }) {
  const means = Object.values(distributions).map((law) => (law.normal ?? law.poisson)?.mean);
  const middle = means.reduce((sum, mean) => sum + mean, 0) / means.length;
  return Number.isFinite(middle) ? round(middle, 3) : 1;
}
