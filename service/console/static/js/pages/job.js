import { queryInAddress, recallTarget } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { detectionWords } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, duration, moment, percent } from "../core/format.js";
import { Money } from "../core/money.js";
import { poll } from "../core/polling.js";
import * as session from "../core/session.js";
import { sentence } from "../core/wording.js";
import { asRequest } from "../editor/draft.js";
import { briefingButton } from "../results/briefing.js";
import { evaluateView } from "../results/evaluate.js";
import { frontierView } from "../results/frontier.js";
import {
  ALL_KINDS,
  WITH_POLICY,
  editorOf,
  failureOf,
  isUnfinished,
  jobTitle,
  progressBar,
  statusBadge,
} from "../results/kinds.js";
import { learnView } from "../results/learn.js";
import { optimizeView } from "../results/optimize.js";
import { askForName } from "../results/rename.js";
import { studyView } from "../results/study.js";
import { comparisonOf, whatIfButton } from "../results/what-if.js";
import { historyTitle } from "../tables/source.js";
import { button, linkButton } from "../ui/controls.js";
import { confirmFirst } from "../ui/dialog.js";
import { card, empty, errorNotice, notice, pageHead, toast, warningNotice } from "../ui/parts.js";

const VIEWS = {
  frontier: frontierView,
  optimize: optimizeView,
  evaluate: evaluateView,
  study: studyView,
  learn: learnView,
};
const LATE = "The time limit was reached, so this is the best that was found by then.";
const LOCAL = "The thresholds were placed by a local search, so slightly better ones may exist.";
const [FIRST_PAUSE, LONGEST_PAUSE, LONG_WAIT] = [100, 1000, 10_000];

export async function jobPage({ name: id, signal }) {
  const job = await api.get(`jobs/${id}`, { signal });
  if (isUnfinished(job)) return [head(job), progressView(job, signal)];
  if (job.status === "failed")
    return [head(job), notice("error", "This job failed", h("p", {}, failureOf(job)))];
  if (job.status === "cancelled")
    return [
      head(job),
      card({}, empty("Cancelled", "This job was stopped before it had an answer.")),
    ];
  const get = (part) => api.get(`jobs/${id}/${part}`, { signal });
  const [request, result, readout, history] = await Promise.all([
    ...["request", "result", "readout"].map(get),
    job.history && api.find(`histories/${job.history}`, { signal }),
  ]);
  const { problem } = asRequest(request);
  const words = detectionWords(readout.weighted);
  const context = { job, request, problem, result, readout, history, words, signal };
  if (!WITH_POLICY.includes(job.kind)) recallTarget(request.target);
  // The page asks for the doubts of the target that it shows.
  const warnings = result.warnings.filter((text) => !text.startsWith("/target/"));
  if (result.stop === "time_limit") warnings.unshift(LATE);
  if (result.stop === "local_optimum" && request.max_thresholds) warnings.unshift(LOCAL);
  return [
    head(job, context),
    changeNotice(context),
    warningNotice(warnings),
    await VIEWS[job.kind](context),
  ];
}

/** Of a study's variant or a what-if's copy: what its figures leave out, and where they are whole. */
function changeNotice({ job, problem, readout }) {
  const whatIf = job.metadata.what_if;
  const cost = readout.yearly_cost || whatIf?.yearly_cost;
  const href = job.parent
    ? address.link(`jobs/${job.parent}`)
    : whatIf && address.link("compare", comparisonOf(job.id, whatIf));
  return (
    href &&
    notice(
      "info",
      null,
      h(
        "p",
        {},
        cost
          ? `These costs leave out the change’s own ${new Money(problem.traffic).show(cost)} a year. `
          : "",
        h("a", { href }, "Set this against the port as it is"),
      ),
    )
  );
}

/** `context` is that of a job that has succeeded. */
function head(job, context) {
  const { result, readout, history } = context ?? {};
  const facts = [
    ALL_KINDS[job.kind].title,
    context &&
      job.history &&
      (history ? `from ${historyTitle(history)}` : "its history was deleted"),
    moment(job.created_at),
    result?.stats.seconds != null && `solved in ${duration(result.stats.seconds)}`,
    readout?.proof,
  ];
  const [planner, writer] = [session.may("plan"), session.may("write")];
  const actions = [
    result && planner && whatIfButton(job, context),
    result && briefingButton(job, context),
    job.figures && withTarget("Compare", "compare", { jobs: job.id }),
    planner && withTarget("Edit a copy", editorOf(job), { from: job.id }),
    writer && !job.parent && button("Rename…", () => askForName(job, address.reload)),
    writer && !job.parent && !isUnfinished(job) && button("Delete", () => confirmDelete(job)),
  ];
  const back = job.parent
    ? { label: "Study", href: address.link(`jobs/${job.parent}`) }
    : { label: "Jobs", href: address.link("jobs") };
  return pageHead(jobTitle(job), { about: facts.filter(Boolean).join(" · "), back, actions });
}

/** A link that takes along the target that the address has by the time it is followed. */
function withTarget(label, path, query) {
  const href = () => address.link(path, { ...query, ...queryInAddress() });
  const link = linkButton(label, href());
  for (const name of ["click", "pointerdown"])
    link.addEventListener(name, () => (link.href = href()));
  return link;
}

function confirmDelete(job) {
  const effect = "Its results cannot be brought back. Policies deployed from it stay as they are.";
  confirmFirst("Delete this job?", effect, "Delete", async () => {
    await api.remove(`jobs/${job.id}`);
    toast("The job was deleted.");
    address.go("jobs");
  });
}

function progressView(first, signal) {
  const [state, faults] = [h("div", { class: "stack" }), h("div")];
  const since = Date.now();
  let pause = FIRST_PAUSE;

  function draw(job) {
    const running = job.status === "running";
    const facts = running
      ? [
          job.stage && sentence(job.stage),
          percent(Math.floor(100 * job.progress) / 100),
          job.gap != null && `gap ${amount(job.gap)}`,
        ]
      : ["Waiting for a worker"];
    const stuck = !running && Date.now() - since > LONG_WAIT;
    fill(
      state,
      h(
        "div",
        { class: "actions" },
        statusBadge(job),
        [...facts, job.attempts > 1 && `attempt ${job.attempts}`].filter(Boolean).join(" · "),
      ),
      progressBar(job),
      stuck &&
        h(
          "p",
          { class: "muted" },
          "Every worker is busy, or is still starting. The first start after an install takes longest.",
        ),
      job.variants &&
        h(
          "ul",
          { class: "checks" },
          job.variants.map((variant) => h("li", {}, `${variant.name} `, statusBadge(variant))),
        ),
    );
  }

  async function step() {
    const job = await api.get(`jobs/${first.id}`, { signal });
    if (isUnfinished(job)) draw(job);
    // A name that is being typed would go with the page.
    else if (!document.querySelector("dialog[open]")) return address.reload();
    pause = Math.min(LONGEST_PAUSE, 1.5 * pause);
    return pause;
  }

  draw(first);
  poll(signal, pause, step, (error) =>
    fill(faults, error && errorNotice(error, "Progress is not coming through")),
  );
  const cancel =
    session.may("write") && button("Cancel the job", () => api.post(`jobs/${first.id}/cancel`));
  return card(
    { title: "Solving", about: "You can leave this page; the job goes on.", actions: cancel },
    state,
    faults,
  );
}
