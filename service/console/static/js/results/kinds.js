// The console's words for the API's kinds, goals and statuses.

import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { sentence } from "../core/wording.js";

const [MOST_OFFERED, LONGEST_NAME] = [100, 100];

/** Those that are asked of a problem. */
export const KINDS = {
  frontier: { title: "Frontier", about: "The most detection at every budget." },
  optimize: { title: "Optimize", about: "The best policy within the port’s limits." },
  study: { title: "Study", about: "What a sensor, a bay or a price is worth." },
  evaluate: { title: "Evaluate", about: "How good today’s policy is." },
};

export const ALL_KINDS = { ...KINDS, learn: { title: "Learn" } };
export const WITH_FRONTIER = ["frontier", "learn"];
export const WITH_POLICY = ["optimize", "evaluate"];

export const goalsIn = (words) => ({
  max_detection: words.goal,
  min_cost: "Spend the least",
  max_worst_detection: "Detect the hardest threat type best",
});

export const STATUSES = {
  queued: "Queued",
  running: "Running",
  succeeded: "Succeeded",
  failed: "Failed",
  cancelled: "Cancelled",
};

export const isUnfinished = (job) => job.status === "queued" || job.status === "running";

/** The page that edits a copy of the job. */
export const editorOf = (job) => (job.kind === "learn" ? "learn" : "new");

/** A job whose limits clash has succeeded in proving so, but has no policy. */
export const statusBadge = ({ status, kind, figures }) =>
  status === "succeeded" && figures === null && kind !== "study"
    ? h("span", { class: "badge binding" }, "No policy")
    : h("span", { class: `badge ${status}` }, STATUSES[status]);

export const jobTitle = (job) =>
  [job.name ?? `Job ${job.id.slice(0, 8)}`, job.variant].filter(Boolean).join(": ");

/** The name of a job that is made from another. */
export const suffixed = (name, suffix) =>
  (name.slice(0, Math.max(0, LONGEST_NAME - suffix.length)) + suffix).slice(-LONGEST_NAME);

/** Solvers measure how far they have come only once they run. */
export const progressBar = (job) =>
  h("progress", {
    max: 1,
    value: job.status === "running" && job.progress > 0 ? job.progress : null,
    "aria-label": "Progress",
  });

export const failureOf = ({ error }) => sentence(error?.detail ?? "No reason was recorded.");

/** The latest jobs of these kinds that have succeeded, newest first. */
export async function solvedJobs(kinds, signal) {
  const list = (kind) =>
    api.list("jobs", { query: { kind, status: "succeeded" }, most: MOST_OFFERED, signal });
  const lists = await Promise.all(kinds.map(list));
  return lists
    .flatMap(({ items }) => items)
    .sort((a, b) => b.created_at.localeCompare(a.created_at));
}
