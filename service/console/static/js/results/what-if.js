// A job with more or fewer scanners or bays, set against the job as it is.

import { TARGETS, queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import { h } from "../core/dom.js";
import { NOT_A_NUMBER, parseLarge, parseNumber } from "../core/format.js";
import { openingCost } from "../core/money.js";
import { asRequest } from "../editor/draft.js";
import { fields } from "../editor/form.js";
import { queue, submit } from "../editor/submit.js";
import { button, field, numberInput, select, setFault } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";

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

const unitsOf = ({ capacity }) => capacity.units ?? 1;
const titleOf = ({ name }) => (name === "inspect" ? "Inspection bays" : name);

export function whatIfButton(job, request) {
  const stations = job.kind === "evaluate" ? [] : stationsOf(asRequest(request).problem);
  return stations.length > 0 && button("What if…", () => ask(job, request, stations));
}

function ask(job, request, stations) {
  const { traffic, shifts } = asRequest(request).problem;
  const [units, cost] = [numberInput(), numberInput({ placeholder: "0" })];
  const options = stations.map((one, index) => [index, `${titleOf(one)}: ${unitsOf(one)} today`]);
  const which = select(options, 0, suggest);
  const unitsField = field("How many", units, {
    hint: shifts?.length ? "A shift with its own number keeps that." : "In all.",
  });
  const costField = field("Extra cost a year", cost, {
    unit: traffic.currency,
    hint: "Of owning and staffing it. It comes out of the budget.",
    class: "double",
  });

  function suggest() {
    units.value = unitsOf(stations[which.value]) + 1;
  }

  function compare() {
    const [count, yearlyCost] = [parseNumber(units.value), parseLarge(cost.value || "0")];
    const isCount = Number.isInteger(count) && count >= 0;
    setFault(unitsField, !isCount && "Type a whole number.");
    setFault(costField, Number.isNaN(yearlyCost) && NOT_A_NUMBER);
    if (!isCount || Number.isNaN(yearlyCost)) return false;
    const station = stations[which.value];
    const name = `${titleOf(station)}: ${count} in place of ${unitsOf(station)}`;
    const change = { name, units: { [station.name]: count }, yearly_cost: yearlyCost };
    return (suitsStudy(job, request) ? asStudy : asCopy)(job, request, change);
  }

  suggest();
  const body = [
    h("p", {}, "See what more or fewer are worth, under the same limits and for the same money."),
    field("Scanners or bays", which),
    fields(unitsField, costField),
  ];
  openDialog({ title: "What if", body, confirm: "Compare", submit: compare });
}

/** Whether the job's answer is a point on its problem's frontier, or all of that frontier. */
const suitsStudy = ({ kind }, { objective, expansion, max_thresholds: cuts, pure, limits }) =>
  kind !== "learn" &&
  objective !== "max_worst_detection" &&
  !(Object.keys(expansion ?? {}).length || cuts || pure) &&
  (objective === "min_cost" || limits?.detection == null);

function asStudy(job, request, change) {
  const { problem, limits, variants, tolerance, time_limit } = asRequest(request);
  const kept = Object.entries(limits ?? {}).filter(([name]) => !TARGETS.includes(name));
  const study = {
    kind: "study",
    problem: { ...problem, name: job.name ?? undefined },
    limits: Object.fromEntries(kept),
    variants: [...(variants ?? []).filter(({ name }) => name !== change.name), change],
    tolerance,
    time_limit,
  };
  return submit(study, job.kind === "optimize" ? pointOf(asRequest(request)) : queryInAddress());
}

function pointOf({ problem, objective, limits }) {
  if (objective === "min_cost") return { detection: limits?.detection ?? 0 };
  const perContainer =
    limits?.budget ?? (limits?.yearly_budget == null ? openingCost(problem) : Infinity);
  const yearly = perContainer * problem.traffic.containers;
  return { yearly_budget: Math.min(yearly, limits?.yearly_budget ?? Infinity) };
}

async function asCopy(job, request, { name, units, yearly_cost: yearlyCost }) {
  const copy = structuredClone(request);
  const port = copy.problem ?? copy;
  port.name = [job.name, name].filter(Boolean).join(", ");
  for (const station of stationsOf(port))
    if (Object.hasOwn(units, station.name)) station.capacity.units = units[station.name];
  if (copy.limits?.yearly_budget != null) copy.limits.yearly_budget -= yearlyCost;
  if (copy.limits?.budget != null) copy.limits.budget -= yearlyCost / port.traffic.containers;
  const { id } = await queue(copy);
  address.go("compare", { jobs: `${job.id},${id}`, costs: `0,${yearlyCost}`, ...queryInAddress() });
}
