// A job with more or fewer scanners or bays, set against the job as it is.

import { TARGETS, describeTarget, queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { Money } from "../core/money.js";
import { Draft, asRequest } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { fields } from "../editor/form.js";
import { queue, submit } from "../editor/submit.js";
import { button } from "../ui/controls.js";
import { suffixed } from "./kinds.js";

/** Each `{name, capacity}`, the bays first. A `learn` request may hold them under `capacities`. */
export function stationsOf({ inspection, sensors, actions, shared_costs: shared, capacities }) {
  const named = Object.entries(capacities ?? {}).map(([name, capacity]) => ({ name, capacity }));
  const own = [
    { ...inspection, name: "inspect" },
    sensors ?? [],
    actions ?? [],
    shared ?? [],
  ].flat();
  return [...named, ...own.filter(({ name }) => !named.some((one) => one.name === name))]
    .filter(({ capacity }) => capacity)
    .sort((a, b) => (b.name === "inspect") - (a.name === "inspect"));
}

const WHAT_IF = ", what if ";

const unitsOf = ({ capacity }) => capacity.units ?? 1;
const titleOf = ({ name }) => (name === "inspect" ? "Inspection bays" : name);

export function whatIfButton(job, { request, problem, words }) {
  const stations = job.kind === "evaluate" ? [] : stationsOf(problem);
  function open() {
    const start = { station: stations[0].name, units: unitsOf(stations[0]) + 1 };
    const build = (form) => whatIfForm(form, job, request, stations, words);
    formDialog(new Draft(`what if ${job.id}`, start), build, {
      title: "What if",
      confirm: "Compare",
    });
  }
  return stations.length > 0 && button("What if…", open);
}

function whatIfForm(form, job, request, stations, words) {
  const { draft } = form;
  const { traffic, shifts } = asRequest(request).problem;
  const target = job.kind === "optimize" ? targetOf(asRequest(request)) : queryInAddress();
  const isBudget = (target.budget ?? target.yearly_budget) !== undefined;
  const station = () => stations.find(({ name }) => name === draft.get(["station"]));
  const after = () => form.reshape(() => draft.set(["units"], unitsOf(station()) + 1));
  const options = stations.map((one) => [one.name, `${titleOf(one)}: ${unitsOf(one)} today`]);
  const render = () => [
    h("p", {}, `See what more or fewer are worth, under the same limits${basisOf(target, words)}.`),
    form.select("Scanners or bays", ["station"], options, { after }),
    fields(
      form.number("How many", ["units"], {
        hint: shifts?.length ? "A shift with its own number keeps that." : "In all.",
      }),
      form.money("Extra cost", ["yearly_cost"], new Money(traffic), {
        placeholder: "0",
        hint: `Of owning and staffing it. It ${isBudget ? "comes out of the budget" : "is added to the cost"}.`,
      }),
    ),
  ];

  function compare() {
    const { units, yearly_cost: yearlyCost = 0 } = draft.request;
    if (!(Number.isInteger(units) && units >= 0))
      throw api.refusal("/units", "type a whole number");
    const name = `${titleOf(station())}: ${units} in place of ${unitsOf(station())}`;
    const change = { name, units: { [station().name]: units }, yearly_cost: yearlyCost };
    const title = suffixed(job.name?.split(WHAT_IF)[0] ?? "Job", WHAT_IF + name);
    return (suitsStudy(job, request, target) ? asStudy : asCopy)(job, request, {
      change,
      title,
      target,
    });
  }
  return { render, submit: compare };
}

/** What stays the same in the comparison, to end a sentence. */
export function basisOf(target, words) {
  if (!Object.keys(target).length) return ", with no budget";
  const same = "detection" in target ? `at the same ${words.noun}` : "for the same money";
  return ` and ${same}: ${describeTarget(target, words)}`;
}

/** The point of a frontier that an optimize request asks for, if it names one. */
export function targetOf({ problem, objective, limits }) {
  const { budget, yearly_budget: yearly, detection } = limits ?? {};
  if (objective === "min_cost") return detection == null ? {} : { detection };
  const tighter = Math.min(yearly ?? Infinity, (budget ?? Infinity) * problem.traffic.containers);
  return tighter < Infinity ? { yearly_budget: tighter } : {};
}

/** Whether the job's answer is a point on its problem's frontier, or all of that frontier. */
const suitsStudy = (
  { kind },
  { objective, expansion, max_thresholds: cuts, pure, limits },
  target,
) =>
  kind !== "learn" &&
  (kind !== "optimize" || Object.keys(target).length > 0) &&
  objective !== "max_worst_detection" &&
  !(Object.keys(expansion ?? {}).length || cuts || pure) &&
  (objective === "min_cost" || limits?.detection == null);

function asStudy(_, request, { change, title, target }) {
  const { problem, limits, variants, outages, tolerance, time_limit } = asRequest(request);
  const kept = Object.entries(limits ?? {}).filter(([name]) => !TARGETS.includes(name));
  return submit({
    kind: "study",
    problem: { ...problem, name: title },
    limits: Object.fromEntries(kept),
    variants: [...(variants ?? []).filter(({ name }) => name !== change.name), change],
    target,
    outages,
    tolerance,
    time_limit,
  });
}

/** The copy's `metadata.what_if` says what it is to be set against. */
async function asCopy(job, request, { change: { units, yearly_cost: yearlyCost }, title, target }) {
  const copy = structuredClone(request);
  const port = copy.problem ?? copy;
  port.name = title;
  for (const station of stationsOf(port))
    if (Object.hasOwn(units, station.name)) station.capacity.units = units[station.name];
  if (job.kind !== "optimize") copy.target = { ...target };
  for (const money of [copy.limits, copy.target]) {
    if (money?.yearly_budget != null) money.yearly_budget -= yearlyCost;
    if (money?.budget != null) money.budget -= yearlyCost / port.traffic.containers;
  }
  copy.metadata = { ...copy.metadata, what_if: { job: job.id, yearly_cost: yearlyCost, target } };
  address.go("compare", comparisonOf((await queue(copy)).id, copy.metadata.what_if));
}

/** The query of the page that sets a what-if's copy against its job. */
export const comparisonOf = (id, { job, yearly_cost: cost, target }) => ({
  jobs: `${job},${id}`,
  costs: `0,${cost}`,
  ...target,
});
