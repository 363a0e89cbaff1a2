import { loadCurve } from "../charts/curve.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { moment } from "../core/format.js";
import { latest } from "../core/timing.js";
import { comparisonView } from "../results/comparison.js";
import { WITH_FRONTIER, jobTitle, solvedJobs } from "../results/kinds.js";
import { checkbox, linkButton } from "../ui/controls.js";
import { card, empty, errorNotice, pageHead } from "../ui/parts.js";

export async function comparePage({ query, signal }) {
  const items = await solvedJobs(WITH_FRONTIER, signal);
  const jobs = new Map(items.map((job) => [job.id, job]));
  const chosen = new Set(
    query.jobs?.split(",") ??
      items
        .slice(0, 2)
        .map((job) => job.id)
        .reverse(),
  );
  for (const id of chosen)
    if (!jobs.has(id)) jobs.set(id, await api.get(`jobs/${encodeURIComponent(id)}`, { signal }));
  const head = pageHead("Compare", {
    about:
      "Frontiers on one chart. The first that you tick is the one that the others are measured against.",
  });
  if (!jobs.size) {
    return [
      head,
      card(
        {},
        empty(
          "Nothing to compare yet",
          "Solved and learned frontiers appear here.",
          linkButton("New job", address.link("new"), "primary"),
        ),
      ),
    ];
  }

  const view = h("div", { class: "stack" });
  const curves = new Map();
  const run = latest(signal, (error) => fill(view, errorNotice(error)));

  /** Copies of a job share its name, so those also get the end of their id. */
  function titleOf(job) {
    const twins = [...jobs.values()].filter((other) => jobTitle(other) === jobTitle(job));
    return twins.length > 1 ? `${jobTitle(job)} (${job.id.slice(-4)})` : jobTitle(job);
  }

  async function draw(drawing) {
    address.note({ jobs: [...chosen].join(",") });
    for (const id of chosen) if (!curves.has(id)) curves.set(id, await loadCurve(id, drawing));
    const entries = [...chosen].map((id) => ({
      name: titleOf(jobs.get(id)),
      job: id,
      curve: curves.get(id),
    }));
    fill(
      view,
      entries.length
        ? comparisonView(entries, drawing)
        : card({}, empty("Nothing is ticked", "Tick the jobs to compare.")),
    );
  }

  function toggle(id, on) {
    if (on) chosen.add(id);
    else chosen.delete(id);
    run(draw);
  }

  const tick = (job) =>
    checkbox(
      h("span", {}, titleOf(job), h("small", { class: "muted" }, moment(job.created_at))),
      chosen.has(job.id),
      (on) => toggle(job.id, on),
    );
  await run(draw);
  return [
    head,
    card({ title: "Jobs" }, h("div", { class: "picker" }, [...jobs.values()].map(tick))),
    view,
  ];
}
