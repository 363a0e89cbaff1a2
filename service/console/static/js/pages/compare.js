import { curveThrough, loadCurve } from "../charts/curve.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { NOT_A_NUMBER, count, large, moment, parseLarge } from "../core/format.js";
import { latest } from "../core/timing.js";
import { asRequest } from "../editor/draft.js";
import { fields } from "../editor/form.js";
import { comparisonView } from "../results/comparison.js";
import {
  ALL_KINDS,
  WITH_FRONTIER,
  WITH_POLICY,
  failureOf,
  isUnfinished,
  jobTitle,
  solvedJobs,
} from "../results/kinds.js";
import { checkbox, field, linkButton, numberInput, setFault } from "../ui/controls.js";
import { card, empty, errorNotice, notice, pageHead } from "../ui/parts.js";

const LONG_POLL = 20;

/** What `comparisonView` needs of a job, once that has been solved. */
async function entryOf(first, signal) {
  const path = `jobs/${first.id}`;
  let job = first;
  while (isUnfinished(job)) job = await api.get(path, { query: { wait: LONG_POLL }, signal });
  if (job.status !== "succeeded")
    throw new Error(`${jobTitle(job)} has no answer. ${job.error ? failureOf(job) : ""}`);
  const { problem, expansion } = asRequest(await api.get(`${path}/request`, { signal }));
  const entry = { job: job.id, problem, single: WITH_POLICY.includes(job.kind) };
  if (!job.figures) return entry;
  if (!entry.single) return { ...entry, curve: await loadCurve(job.id, signal) };
  const { expansion: bought = {}, policy } = await api.get(`${path}/result`, { signal });
  const steps = Object.entries(bought).map(([name, count]) => count * expansion[name].cost);
  const cost = steps.reduce((sum, one) => sum + one, job.figures.cost);
  return {
    ...entry,
    intervals: policy.metrics.intervals,
    curve: curveThrough({ ...job.figures, cost }),
  };
}

export async function comparePage({ query, signal }) {
  const items = await solvedJobs([...WITH_FRONTIER, ...WITH_POLICY], signal);
  const jobs = new Map(items.map((job) => [job.id, job]));
  const chosen = new Set(
    query.jobs?.split(",").filter(Boolean) ??
      items
        .slice(0, 2)
        .map((job) => job.id)
        .reverse(),
  );
  const typed = query.costs?.split(",").map(Number) ?? [];
  const costs = new Map([...chosen].map((id, index) => [id, typed[index] || 0]));
  const asked = chosen.size;
  for (const id of [...chosen].filter((one) => !jobs.has(one))) {
    const job = await api.find(`jobs/${encodeURIComponent(id)}`, { signal });
    if (job) jobs.set(id, job);
    else chosen.delete(id);
  }
  const gone = asked - chosen.size;
  const head = pageHead("Compare", {
    about:
      "Jobs on one chart. The first that you tick is the one that the others are measured against.",
  });
  if (!jobs.size) {
    return [
      head,
      card(
        {},
        empty(
          "Nothing to compare yet",
          "Solved jobs appear here.",
          linkButton("New job", address.link("new"), "primary"),
        ),
      ),
    ];
  }

  const view = h("div", { class: "stack" });
  const [loaded, priced] = [new Map(), h("div")];
  const run = latest(signal, (error) => fill(view, errorNotice(error)));

  /** Copies of a job share its name, so those also get the end of their id. */
  function titleOf(job) {
    const twins = [...jobs.values()].filter((other) => jobTitle(other) === jobTitle(job));
    return twins.length > 1 ? `${jobTitle(job)} (${job.id.slice(-4)})` : jobTitle(job);
  }

  async function load(loading) {
    address.note({ jobs: [...chosen].join(",") });
    if ([...chosen].some((id) => !loaded.has(id) && isUnfinished(jobs.get(id))))
      fill(view, card({ title: "Solving" }, h("progress", { "aria-label": "Solving" })));
    for (const id of chosen)
      if (!loaded.has(id)) loaded.set(id, await entryOf(jobs.get(id), loading));
    const isYearly = [...chosen].every((id) => loaded.get(id).problem.traffic);
    loading.throwIfAborted();
    fill(priced, isYearly && chosen.size > 1 && fields([...chosen].slice(1).map(costField)));
    draw();
  }

  function draw() {
    const entries = [...chosen].map((id, index) => ({
      ...loaded.get(id),
      name: titleOf(jobs.get(id)),
      yearlyCost: (index && costs.get(id)) || 0,
    }));
    const own = entries.map(({ yearlyCost }) => yearlyCost);
    address.note({ costs: own.some(Boolean) ? own.join(",") : null });
    fill(
      view,
      entries.length
        ? comparisonView(entries, signal)
        : card({}, empty("Nothing is ticked", "Tick the jobs to compare.")),
    );
  }

  function costField(id) {
    const input = numberInput({
      placeholder: "0",
      value: costs.get(id) ? large(costs.get(id)) : null,
    });
    const holder = field(`Extra cost a year of ${titleOf(jobs.get(id))}`, input, {
      class: "double",
      unit: loaded.get(id).problem.traffic.currency,
      hint: "Such as that of one more scanner. It comes out of the budget.",
    });
    input.addEventListener("input", () => {
      const cost = parseLarge(input.value || "0");
      setFault(holder, Number.isNaN(cost) && NOT_A_NUMBER);
      if (Number.isNaN(cost)) return;
      costs.set(id, cost);
      // While a job is awaited, there is nothing to draw it by yet.
      if ([...chosen].every((one) => loaded.has(one))) draw();
    });
    return holder;
  }

  function toggle(id, on) {
    if (on) chosen.add(id);
    else chosen.delete(id);
    run(load);
  }

  const tick = (job) =>
    checkbox(
      h(
        "span",
        {},
        titleOf(job),
        h("small", { class: "muted" }, `${ALL_KINDS[job.kind].title}, ${moment(job.created_at)}`),
      ),
      chosen.has(job.id),
      (on) => toggle(job.id, on),
    );
  const drawn = run(load);
  if (![...chosen].some((id) => isUnfinished(jobs.get(id)))) await drawn;
  return [
    head,
    gone > 0 &&
      notice(
        "warning",
        null,
        `${count(gone, "job has", "jobs have")} been deleted since, and left out.`,
      ),
    card({ title: "Jobs" }, h("div", { class: "picker" }, [...jobs.values()].map(tick)), priced),
    view,
  ];
}
