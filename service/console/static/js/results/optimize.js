// Which limits hold the answer back and what easing them is worth, or which of them clash.

import { queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import { h } from "../core/dom.js";
import { amount, count, percent, points, signed } from "../core/format.js";
import { Money } from "../core/money.js";
import * as session from "../core/session.js";
import { situationInWords } from "../policy/situation.js";
import { linkButton } from "../ui/controls.js";
import { longTable } from "../ui/long-table.js";
import { card, empty, notice, table } from "../ui/parts.js";
import { editorOf, goalsIn } from "./kinds.js";
import { singlePolicy } from "./single.js";

const metric = (key) => (metrics, name) => (name == null ? metrics[key] : metrics[key][name]);
const queue = (key) => (metrics, name) => metrics.queues[name][key] ?? 0;

// `used` gives the policy's own figure for the limit. A `floor` is eased by lowering it.
const LIMITS = {
  yearly_budget: { title: () => "Yearly budget", used: ({ yearly }) => yearly.cost },
  budget: { title: () => "Budget", used: metric("cost") },
  time: { title: () => "Time", used: metric("time") },
  false_alarm_rate: { title: () => "False alarms", used: metric("false_alarm_rate"), rate: true },
  load: { title: (name) => `Capacity of ${name}`, used: metric("load"), rate: true },
  wait: { title: (name) => `Mean wait for ${name}`, used: queue("wait"), unit: " min" },
  utilization: {
    title: (name) => `Utilization of ${name}`,
    used: queue("utilization"),
    rate: true,
  },
  detection: {
    title: (_, words) => words.title,
    used: metric("detection"),
    rate: true,
    floor: true,
  },
  detection_by_type: {
    title: (name) => `Detection of ${name}`,
    used: metric("detection_by_type"),
    rate: true,
    floor: true,
  },
};

const titleOf = (row, words) => LIMITS[row.limit].title(row.name, words);
const whereItHolds = (row) => (row.stream || row.shift) && h("small", {}, situationInWords(row));
const shown = ({ limit }, value) =>
  (LIMITS[limit].rate ? percent : amount)(value) + (LIMITS[limit].unit ?? "");
const bound = (row, value) =>
  `${LIMITS[row.limit].floor ? "at least" : "at most"} ${shown(row, value)}`;

export async function optimizeView(context) {
  const { job, result, words } = context;
  if (result.stop === "infeasible") return conflictView(job, result.conflict, words);
  if (!result.policy)
    return card(
      {},
      empty(
        "No policy yet",
        "Time ran out before one was found that keeps every limit. Edit a copy and allow more time.",
      ),
    );
  const { summary, trees } = await singlePolicy("The best policy", context);
  return [
    summary,
    limitsCard(result, new Money(context.problem.traffic), words),
    expansionCard(result),
    trees,
  ];
}

/** A row for each of `limits`, with its shadow price and the figure that `metrics` has for it. */
function rowsOf(limits, prices, metrics, where) {
  return Object.entries(limits).flatMap(([limit, entry]) => {
    const row = (value, price, name) => {
      return { ...where, limit, name, value, price, used: LIMITS[limit].used(metrics, name) };
    };
    if (typeof entry === "number") return row(entry, prices?.[limit]);
    return Object.entries(entry).map(([name, value]) => row(value, prices?.[limit]?.[name], name));
  });
}

/** The binding limits come first. A station's have a row for each shift in which it is open. */
function limitRows({ limits: { streams, ...limits }, shadow_prices: prices, policy: { metrics } }) {
  const { wait, utilization, ...ofPort } = limits;
  const ofStream = ([stream, own]) =>
    rowsOf(own, prices.streams?.[stream], metrics.streams[stream], { stream });
  const ofShift = ([shift, own]) => {
    const open = (byStation = {}) =>
      Object.fromEntries(
        Object.entries(byStation).filter(([name]) => Object.hasOwn(own.queues, name)),
      );
    const inForce = { wait: open(wait), utilization: open(utilization) };
    return rowsOf(inForce, prices.shifts?.[shift], own, { shift });
  };
  return [
    ...rowsOf(metrics.shifts ? ofPort : limits, prices, metrics),
    ...Object.entries(metrics.shifts ?? {}).flatMap(ofShift),
    ...Object.entries(streams ?? {}).flatMap(ofStream),
  ].sort((a, b) => Boolean(b.price) - Boolean(a.price));
}

/** One percentage point for all but tiny rates. Otherwise a round 1% to 10% of the limit. */
function smallStep(value, isRate) {
  if (!value) return isRate ? 0.01 : 1;
  return isRate && value >= 0.01 ? 0.01 : 10 ** Math.floor(Math.log10(value) - 1);
}

/** A shadow price is per unit rise. This gives it for a small step in the helpful direction. */
function worth(row, goal, money, words) {
  if (!row.price) return h("span", { class: "muted" }, "Nothing");
  const { rate, floor } = LIMITS[row.limit];
  const step = (floor ? -1 : 1) * smallStep(row.value, rate);
  const change = row.price * step;
  const effect =
    goal === "min_cost"
      ? `${signed(change * money.scale, money.show)} ${money.isYearly ? "a year" : "in cost"}`
      : `${signed(change, points)} of ${words.noun}`;
  return [
    h("b", {}, effect),
    h("small", {}, `at ${shown(row, row.value + step)}, in place of ${shown(row, row.value)}`),
  ];
}

function limitsCard(result, money, words) {
  const rows = limitRows(result);
  const columns = [
    {
      title: "Limit",
      class: "name",
      cell: (row) => [
        titleOf(row, words),
        " ",
        Boolean(row.price) && h("span", { class: "badge binding" }, "Binding"),
        whereItHolds(row),
      ],
    },
    { title: "Allowed", class: "number", cell: (row) => bound(row, row.value) },
    { title: "This policy", class: "number", cell: (row) => shown(row, row.used) },
    { title: "Easing it gives", cell: (row) => worth(row, result.goal, money, words) },
    { title: "Shadow price", class: "number", cell: (row) => amount(row.price ?? 0) },
  ];
  const about =
    `Goal: ${goalsIn(words)[result.goal].toLowerCase()}. A binding limit holds the answer back. ` +
    "What easing it gives is an estimate, good for small steps.";
  const nameOf = (row) => `${titleOf(row, words)} ${situationInWords(row)}`;
  return card(
    { title: "Limits", about },
    rows.length
      ? longTable(columns, rows, { noun: "limit", nameOf })
      : h("p", {}, "No limits were set."),
  );
}

function expansionCard({ expansion }) {
  const bought = Object.entries(expansion ?? {});
  const columns = [
    { title: "Capacity of", class: "name", cell: ([name]) => name },
    { title: "Buy", cell: ([, steps]) => (steps ? count(steps, "step") : "Nothing") },
  ];
  const about =
    "The limits above include these steps. Their cost comes on top of the policy’s own.";
  return bought.length > 0 && card({ title: "Capacity to buy", about }, table(columns, bought));
}

/** Rounded towards the side that can be met, so that typing it in works. */
function nearest(clash) {
  const isOverrun = clash.nearest == null || (clash.limit === "utilization" && clash.nearest >= 1);
  if (clash.units && isOverrun) return "It cannot keep up at all";
  if (clash.nearest == null) return "Not found in time";
  const { rate, floor, unit: suffix = rate ? "%" : "" } = LIMITS[clash.limit];
  const value = clash.nearest * (rate ? 100 : 1);
  const unit = 10 ** (Math.floor(Math.log10(value || 1)) - 3);
  const safe = (floor ? Math.floor : Math.ceil)(value / unit) * unit;
  return `${floor ? "at least" : "at most"} ${amount(safe)}${suffix}`;
}

export function conflictView(job, conflict, words) {
  const columns = [
    {
      title: "Limit",
      class: "name",
      cell: (clash) => [titleOf(clash, words), whereItHolds(clash)],
    },
    { title: "You asked for", cell: (clash) => bound(clash, clash.value) },
    {
      title: "Nearest possible",
      cell: (clash) => [
        h("b", {}, nearest(clash)),
        clash.units && h("small", {}, `With ${count(clash.units, "unit")}, the limit can stay.`),
      ],
    },
    {
      title: "Is that change enough?",
      cell: (clash) => (clash.enough ? "Yes" : "No, other limits must give way too"),
    },
  ];
  const edit =
    session.may("write") &&
    linkButton(
      "Change the limits",
      address.link(editorOf(job), { from: job.id, ...queryInAddress() }),
      "primary",
    );
  return [
    notice("warning", "No policy can keep all these limits"),
    card(
      {
        title: "The limits that clash",
        about: "Each nearest value assumes that the others stay as they are.",
        actions: edit,
      },
      table(columns, conflict),
    ),
  ];
}
