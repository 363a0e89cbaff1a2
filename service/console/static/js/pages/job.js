import { queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { detectionWords, weighsHarm } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, duration, moment, percent, roundUp } from "../core/format.js";
import { poll } from "../core/polling.js";
import * as session from "../core/session.js";
import { asRequest } from "../editor/draft.js";
import { inFormWords } from "../editor/wording.js";
import { briefingButton } from "../results/briefing.js";
import { evaluateView } from "../results/evaluate.js";
import { frontierView } from "../results/frontier.js";
import {
  ALL_KINDS,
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
import { whatIfButton } from "../results/what-if.js";
import { button, linkButton } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { card, empty, errorNotice, notice, pageHead, sentence, toast } from "../ui/parts.js";

const VIEWS = {
  frontier: frontierView,
  optimize: optimizeView,
  evaluate: evaluateView,
  study: studyView,
  learn: learnView,
};
const EARLY_STOPS = {
  time_limit: "The time limit was reached, so this is the best that was found by then.",
  local_optimum: "The thresholds were placed by a local search, so slightly better ones may exist.",
};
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
  const [request, result] = await Promise.all(
    ["request", "result"].map((part) => api.get(`jobs/${id}/${part}`, { signal })),
  );
  const { problem } = asRequest(request);
  const words = detectionWords(weighsHarm(problem));
  const cautions = [EARLY_STOPS[result.stop], ...result.warnings].filter(Boolean);
  return [
    head(job, result, request, words),
    cautions.length > 0 &&
      notice(
        "warning",
        null,
        cautions.map((text) => h("p", {}, inFormWords(text))),
      ),
    await VIEWS[job.kind]({ job, request, problem, result, words, signal }),
  ];
}

function head(job, result, request, words) {
  const facts = [
    ALL_KINDS[job.kind].title,
    moment(job.created_at),
    result?.stats.seconds != null && `solved in ${duration(result.stats.seconds)}`,
    result && gapInWords(result, words),
  ];
  const writer = session.may("write");
  const actions = [
    result && writer && whatIfButton(job, request),
    result && briefingButton(job, words),
    job.figures && withTarget("Compare", "compare", { jobs: job.id }),
    writer && withTarget("Edit a copy", editorOf(job), { from: job.id }),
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

function gapInWords({ kind, stop, gap, goal }, words) {
  if (stop === "learned") return "figures from held-out rows";
  if (kind === "evaluate" || stop === "infeasible" || gap == null) return null;
  if (gap < 1e-12) return "proven optimal";
  const size = `${amount(roundUp(100 * gap, 2))}%`;
  return goal === "min_cost"
    ? `proven cheapest to within ${size} of one inspection`
    : `proven within ${size} of the best ${words.noun}`;
}

function confirmDelete(job) {
  openDialog({
    title: "Delete this job?",
    body: h(
      "p",
      {},
      "Its results cannot be brought back. Policies deployed from it stay as they are.",
    ),
    confirm: "Delete",
    style: "danger",
    async submit() {
      await api.remove(`jobs/${job.id}`);
      toast("The job was deleted.");
      address.go("jobs");
    },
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
