// A better policy from a deployment's whole record: learn one, or try a candidate on it.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { count, moment, percent, round } from "../core/format.js";
import { Money } from "../core/money.js";
import * as session from "../core/session.js";
import { Draft, asRequest } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { fields } from "../editor/form.js";
import { startLearning } from "../learning/form.js";
import { openDeploy } from "../policy/deploy.js";
import { ALL_KINDS, WITH_FRONTIER, WITH_POLICY, jobTitle, solvedJobs } from "../results/kinds.js";
import { stationsOf } from "../results/what-if.js";
import { button, field, select } from "../ui/controls.js";
import { save } from "../ui/downloads.js";
import { card, footnote, notice, table, warningNotice } from "../ui/parts.js";
import { versionRequest } from "./assumptions.js";
import { periodsOf } from "./periods.js";

const CLASSES = { class_column: "threat", threat: ["1"], selective: true, audit_column: "audit" };
const TOO_FEW_FINDINGS =
  "The findings of that period must include a threat and a harmless container. Enter more under " +
  "Decisions, or choose a longer period.";

async function recordOf(name, { from, to }) {
  const query = { all: true, from, to };
  return (await api.fetchFile(`deployments/${name}/history`, { query })).blob();
}

/** Stores the period's visits as a history, and gives its description. */
async function stored(name, period) {
  const body = await recordOf(name, period);
  if (!(await body.slice(0, 100_000).text()).trim().includes("\n"))
    throw new Error("No container is on record for that period.");
  const title = `Record of ${name}, ${period.title[0].toLowerCase()}${period.title.slice(1)}`;
  return api.post("histories", { query: { name: title.slice(0, 100) }, body });
}

/** `loading` is a promise of the policy of the version `live`, whose `report` has the alerts. */
export function improveCard(live, loading, report) {
  const { name } = live;
  const [controls, caution] = [
    h("div", { class: "stack" }, h("progress", { "aria-label": "Loading" })),
    h("div", { class: "stack" }),
  ];
  let [periods, chosen] = [[], null];
  const period = () => periods.find(({ key }) => key === chosen) ?? periods[0];

  async function learn() {
    const request = recordRequest(await loading, asRequest((await versionRequest(live)) ?? {}));
    const history = await stored(name, period());
    startLearning(history, request);
    address.go("learn", { history: history.id });
  }

  function choose(key) {
    chosen = key;
    const isStale = period().key === "all" && periods.some((one) => one.key === "alert");
    fill(
      caution,
      isStale &&
        notice(
          "warning",
          null,
          "Traffic has changed. With the rows from before, a policy will promise more than it catches.",
        ),
    );
  }

  const candidates = () => solvedJobs([...WITH_FRONTIER, ...WITH_POLICY]);
  const download = async () => save(await recordOf(name, period()), "history.csv");
  const actions = h(
    "div",
    { class: "actions" },
    button("Learn from the record", learn),
    button("Try a candidate…", async () => openCandidate(live, await candidates(), period())),
    button("Download the record", download, { class: "quiet" }),
  );
  report.follow(({ alerts }, asked) => {
    const fresh = periodsOf(alerts, asked, live);
    if (JSON.stringify(fresh) === JSON.stringify(periods)) return;
    periods = fresh;
    const options = periods.map(({ key, title }) => [key, title]);
    refill(
      controls,
      field("Period", select(options, period().key, choose, { "data-key": "period" })),
      caution,
      actions,
    );
    choose(chosen);
  });
  const about =
    "From the containers on record and their findings. The audits keep the figures fair.";
  return card({ title: "Find a better policy", about }, controls);
}

/** The port as the policy knows it. The version's request adds the traffic, the rules and the limits. */
function recordRequest({ prices, sensors = [], trees, metrics }, { problem, limits, outages }) {
  const { load, wait, utilization, false_alarm_rate } = limits ?? {};
  const capacities = new Map(stationsOf(problem).map(({ name, capacity }) => [name, capacity]));
  const withCapacity = (one) => ({ ...one, capacity: capacities.get(one.name) });
  const actions = prices.actions.map(withCapacity);
  const { name: _, ...inspection } = actions.find(({ name }) => name === "inspect");
  const rules = ({ name, time, required, after }) => ({ name, time, required, after });
  const streamRules = (name) => {
    const { required, without, shifts } = problem.streams?.find((one) => one.name === name) ?? {};
    return { name, required, without, shifts };
  };
  return {
    ...CLASSES,
    costs: prices.sensors,
    categorical: sensors.filter(({ labels }) => labels).map(({ name }) => name),
    inspection,
    actions: actions.filter(({ name }) => name !== "inspect" && name !== "release"),
    shared_costs: prices.shared_costs?.map(withCapacity),
    prior: prices.prior || undefined,
    audit: trees.find((tree) => tree.audit)?.weight,
    traffic: problem.traffic,
    capacities: Object.fromEntries(
      [...capacities].filter(([name]) => Object.hasOwn(prices.sensors, name)),
    ),
    sensors: problem.sensors?.map(rules),
    required: problem.required,
    after: problem.after,
    max_depth: problem.max_depth,
    limits: { load, wait, utilization, false_alarm_rate, streams: limits?.streams },
    stream_column: metrics.streams && "stream",
    streams: metrics.streams && Object.keys(metrics.streams).map(streamRules),
    shifts: problem.shifts,
    outages,
    target:
      metrics.yearly && problem.traffic
        ? { yearly_budget: round(metrics.yearly.cost, 6) }
        : { budget: round(metrics.cost, 6) },
  };
}

function openCandidate(live, solved, period) {
  const money = Money.of(live.metrics);
  const jobs = solved.filter(({ figures }) => figures);
  if (!jobs.length) throw new Error("There is no solved job to take a candidate from.");
  const title = (job) =>
    `${jobTitle(job)}: ${ALL_KINDS[job.kind].title}, ${moment(job.created_at)}`;
  const draft = new Draft(`candidate ${live.name} ${live.version} ${jobs[0].id}`, {
    job: jobs[0].id,
    budget: round(live.metrics.cost * money.scale, 6),
  });
  const chosen = () => jobs.find(({ id }) => id === draft.get(["job"])) ?? jobs[0];
  const isLookedUp = () => WITH_FRONTIER.includes(chosen().kind);
  const render = (form) => [
    h("p", {}, `${period.title}.`),
    fields(
      form.select(
        "Job",
        ["job"],
        jobs.map((job) => [job.id, title(job)]),
        { class: "double", after: () => form.reshape(() => {}) },
      ),
      isLookedUp() && form.money("Budget", ["budget"], money),
    ),
  ];

  async function submit(signal) {
    const [job, query] = [
      chosen(),
      isLookedUp() ? { budget: draft.get(["budget"]) / money.scale } : {},
    ];
    if (Number.isNaN(query.budget)) throw api.refusal("/budget", "is required");
    const record = {
      deployment: live.name,
      from: period.from || undefined,
      to: period.to || undefined,
    };
    const run = (source) =>
      api.post("backtests", { body: { record, ...CLASSES, ...source }, signal });
    const next = await run({ job: job.id, ...query }).catch(reword);
    const now = await run({ deployment: live.name, version: live.version });
    const { metrics } = await api.get(`jobs/${job.id}/policy`, { query, signal });
    const deploy = () => openDeploy(job, { query, metrics }, live.name);
    return [
      sideBySide(live, now, next, job),
      session.may("write") && h("div", {}, button("Deploy the candidate…", deploy)),
    ];
  }

  const looks = {
    title: "Try a candidate on the record",
    confirm: "Compare",
    dismissal: "Close",
    wide: true,
    canAbort: true,
  };
  formDialog(draft, (form) => ({ render: () => render(form), submit }), looks);
}

/** The API's advice is about a history's columns, which this form has no controls for. */
function reword(error) {
  const [, sensor] = /the policy reads ('.*?'): unknown column/.exec(error.message) ?? [];
  if (sensor) throw api.refusal("/job", `it reads ${sensor}, which this gate has no readings of`);
  const isOfFindings = ({ pointer }) => ["/class_column", "/threat"].includes(pointer);
  throw error.faults?.some(isOfFindings) ? new Error(TOO_FEW_FINDINGS) : error;
}

function sideBySide(live, now, next, job) {
  const money = Money.of(live.metrics);
  const cell =
    (result) =>
    ([, key, format]) => [
      h("b", {}, format(result[key].observed)),
      h("small", {}, `${format(result[key].low)} to ${format(result[key].high)}`),
      h("small", {}, `promised ${format(result[key].promised)}`),
    ];
  return [
    h("p", {}, `On ${count(now.rows, "container")}, with ${count(now.threats, "threat")} found:`),
    table(
      [
        { title: "Figure", class: "name", cell: ([title]) => title },
        { title: `Version ${live.version}`, class: "number", cell: cell(now) },
        { title: "Candidate", class: "number", cell: cell(next) },
      ],
      [
        ["Detection", "detection", percent],
        ["False alarms", "false_alarm_rate", percent],
        [`Cost ${money.per}`, "cost", (cost) => money.show(cost * money.scale)],
      ],
    ),
    job.kind === "learn" &&
      footnote("If it was learned from this record, go by its promise: here it looks too good."),
    // This form has no control for what they advise.
    warningNotice(next.warnings.map((text) => text.replace(/; pass --.*/, ""))),
  ];
}
