// A better policy from a deployment's whole record: learn one, or try a candidate on it.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import {
  NOT_A_NUMBER,
  amount,
  count,
  moment,
  parseNumber,
  percent,
  round,
} from "../core/format.js";
import { asRequest } from "../editor/draft.js";
import { fields } from "../editor/form.js";
import { openDeploy } from "../policy/deploy.js";
import { ALL_KINDS, WITH_FRONTIER, jobTitle, solvedJobs } from "../results/kinds.js";
import { stationsOf } from "../results/what-if.js";
import { button, field, numberInput, select } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { save } from "../ui/downloads.js";
import { card, footnote, notice, sentence, table } from "../ui/parts.js";

const CLASSES = { class_column: "threat", threat: ["1"], selective: true, audit_column: "audit" };

const recordOf = async (name) =>
  (await api.fetchFile(`deployments/${name}/history`, { query: { all: true } })).blob();

/** Stores every recorded visit as a history, and gives its id. */
async function stored(name) {
  const body = await recordOf(name);
  if (!(await body.slice(0, 100_000).text()).trim().includes("\n"))
    throw new Error("No container is on record yet.");
  const title = `Record of ${name} to ${new Date().toISOString().slice(0, 10)}`;
  return (await api.post("histories", { query: { name: title }, body })).id;
}

/** `loading` is a promise of the policy of the version `live`. */
export function improveCard(live, loading) {
  const { name } = live;
  async function learn() {
    const start = JSON.stringify(learnRequest(await loading, await requestOf(live)));
    address.go("learn", { history: await stored(name), start });
  }
  const candidates = () => solvedJobs([...WITH_FRONTIER, "optimize", "evaluate"]);
  return card(
    {
      title: "Find a better policy",
      about: "From every container on record and every finding. The audits keep the figures fair.",
    },
    h(
      "div",
      { class: "actions" },
      button("Learn from the record", learn),
      button("Try a candidate…", async () => openCandidate(live, await candidates())),
      button("Download the record", async () => save(await recordOf(name), "history.csv"), {
        class: "quiet",
      }),
    ),
  );
}

/** The port as the policy knows it. Its job's request adds the traffic, the rules and the limits. */
function learnRequest({ prices, sensors = [], trees }, { problem, limits }) {
  const { load, wait, utilization, false_alarm_rate } = limits ?? {};
  const capacities = new Map(stationsOf(problem).map(({ name, capacity }) => [name, capacity]));
  const withCapacity = (one) => ({ ...one, capacity: capacities.get(one.name) });
  const actions = prices.actions.map(withCapacity);
  const { name: _, ...inspection } = actions.find(({ name }) => name === "inspect");
  const rules = ({ name, time, required, after }) => ({ name, time, required, after });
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
    limits: { load, wait, utilization, false_alarm_rate },
  };
}

/** A version outlives its job, whose request is then empty. */
async function requestOf({ job }) {
  const request = await api.get(`jobs/${job}/request`).catch((error) => {
    if (error.status !== 404) throw error;
  });
  return asRequest(request ?? {});
}

function openCandidate(live, jobs) {
  if (!jobs.length) throw new Error("There is no solved job to take a candidate from.");
  const outcome = h("div", { class: "stack" });
  const title = (job) =>
    `${jobTitle(job)}: ${ALL_KINDS[job.kind].title}, ${moment(job.created_at)}`;
  const which = select(
    jobs.map((job) => [job.id, title(job)]),
    jobs[0].id,
    reset,
  );
  const budget = numberInput({ value: round(live.metrics.cost, 6), oninput: reset });
  const chosen = () => jobs.find(({ id }) => id === which.value);

  function reset() {
    budget.disabled = !WITH_FRONTIER.includes(chosen().kind);
    fill(outcome);
  }

  async function submit() {
    const [job, query] = [chosen(), budget.disabled ? {} : { budget: parseNumber(budget.value) }];
    if (Number.isNaN(query.budget)) throw new Error(NOT_A_NUMBER);
    const history = await stored(live.name);
    const run = (source) => api.post("backtests", { body: { history, ...CLASSES, ...source } });
    try {
      const now = await run({ deployment: live.name, version: live.version });
      const next = await run({ job: job.id, ...query });
      const metrics = { cost: next.cost.promised, detection: next.detection.promised };
      const deploy = () => openDeploy(job, { query, metrics }, live.name);
      fill(
        outcome,
        sideBySide(live, now, next, job),
        h("div", {}, button("Deploy the candidate…", deploy)),
      );
    } finally {
      await api.remove(`histories/${history}`);
    }
    return false;
  }

  reset();
  openDialog({
    title: "Try a candidate on the record",
    body: [fields(field("Job", which, { class: "double" }), field("Budget", budget)), outcome],
    confirm: "Compare",
    dismissal: "Close",
    submit,
    wide: true,
  });
}

function sideBySide(live, now, next, job) {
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
        ["Cost", "cost", amount],
      ],
    ),
    job.kind === "learn" &&
      footnote("If it was learned from this record, go by its promise: here it looks too good."),
    next.warnings.map((warning) => notice("warning", null, sentence(warning))),
  ];
}
