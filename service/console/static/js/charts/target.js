// The two boxes that set a target: a budget or a detection rate. Whichever was typed last holds.
// A target's `budget` is in the `Money` of its curve.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import {
  NOT_A_NUMBER,
  amount,
  large,
  parseLarge,
  parseNumber,
  parsePercent,
  percent,
  round,
} from "../core/format.js";
import { latest } from "../core/timing.js";
import { field, numberInput, setFault } from "../ui/controls.js";
import { warningNotice } from "../ui/parts.js";

const FIRST_DETECTION = 0.8;
const DOUBT_PAUSE = 400;
const leftAt = () => `cargosieve.target.${address.read().path}`;

export const pointOn = (curve, target, pure) =>
  "budget" in target
    ? curve.at("cost", target.budget, pure)
    : curve.at("detection", target.detection, pure);

/** Why no policy on the curve meets the target, or null if one does. */
export function outOfReach({ first, last }, { budget, detection }, words) {
  if (budget < first.cost * (1 - 1e-12)) return `The cheapest policy costs ${amount(first.cost)}.`;
  if (detection > last.detection + 1e-12)
    return `No policy ${words.verb}s more than ${percent(last.detection)}.`;
  return null;
}

/** The nearest target that the curve meets. */
export function withinReach({ first, last }, { budget, detection }) {
  return budget === undefined
    ? { detection: Math.min(detection, last.detection) }
    : { budget: Math.max(budget, first.cost) };
}

export const TARGETS = ["yearly_budget", "budget", "detection"];

/** The first of TARGETS that the address has, as the API takes it, or else nothing. */
export function queryInAddress() {
  const { query } = address.read();
  const name = TARGETS.find((one) => Number(query[one] || NaN) >= 0);
  return name ? { [name]: Number(query[name]) } : {};
}

export const hasTarget = () => Object.keys(queryInAddress()).length > 0;

/** The address's target in `money`. With none, a first one that the curve meets. */
export function targetInAddress(money, curve) {
  const { yearly_budget: yearly, budget, detection } = queryInAddress();
  if (yearly !== undefined && money.isYearly) return { budget: yearly };
  if (budget !== undefined) return { budget: budget * money.scale };
  return detection === undefined
    ? withinReach(curve, { detection: FIRST_DETECTION })
    : { detection };
}

export const noteTarget = (query) =>
  address.note({ ...Object.fromEntries(TARGETS.map((name) => [name, null])), ...query });

/** Notes a target that the page shows, and keeps it for the tab's next visit. */
export function keepTarget(query) {
  noteTarget(query);
  sessionStorage.setItem(leftAt(), JSON.stringify(query));
}

/** An address with no target gets the one that the page was left at, or else the job's own. */
export function recallTarget(asked = {}) {
  if (!hasTarget()) noteTarget(JSON.parse(sessionStorage.getItem(leftAt())) ?? asked);
}

/** Gives `(query)`, which fills `place` with the API's doubt of a budget's units, if it has one. */
export function doubtsOf(job, place, signal) {
  const run = latest(signal, () => {});
  return ({ budget, yearly_budget }) => {
    fill(place);
    run(async (asking) => {
      if ((budget ?? yearly_budget) === undefined) return;
      const query = { budget, yearly_budget };
      const { warnings } = await api.get(`jobs/${job}/doubts`, { query, signal: asking });
      fill(place, warningNotice(warnings));
    }, DOUBT_PAUSE);
  };
}

export function describeTarget({ budget, detection, miss_cost: missCost, vertex, ...rest }, words) {
  if (rest.yearly_budget != null) return `a yearly budget of ${amount(rest.yearly_budget)}`;
  if (budget != null) return `a budget of ${amount(budget)}`;
  if (detection != null) return `${percent(detection)} ${words.noun}`;
  if (missCost != null) return `a miss cost of ${amount(missCost)}`;
  return vertex == null ? null : `vertex ${vertex}`;
}

/** `onType` gets the target that was typed, or null if the text is none. */
export function targetFields(money, words, onType) {
  let typing = null;

  function box(name, label, parse, write, options) {
    const input = numberInput();
    const holder = field(label, input, options);
    input.addEventListener("input", () => {
      const value = parse(input.value);
      typing = input;
      onType(value >= 0 ? { [name]: value } : null);
      typing = null;
      if (input.value.trim() && !(value >= 0))
        setFault(holder, Number.isNaN(value) ? NOT_A_NUMBER : "It must be 0 or more.");
    });
    function show(value, holds, fault) {
      holder.classList.toggle("holds", holds);
      setFault(holder, holds && fault);
      if (input !== typing) input.value = value >= 0 ? write(value, holds) : "";
    }
    return { holder, show };
  }

  const plain = (value, holds) => round(value, holds ? 10 : 4);
  const whole = (value, holds) => large(holds ? round(value, 12) : Math.round(value));
  const budget = money.isYearly
    ? box("budget", "Yearly budget", parseLarge, whole, { unit: money.currency })
    : box("budget", "Budget", parseNumber, plain);
  const detection = box("detection", words.title, parsePercent, plain, { unit: "%" });
  return {
    element: h(
      "div",
      { class: `target ${money.isYearly ? "yearly" : ""}` },
      budget.holder,
      h("span", { class: "muted" }, "or"),
      detection.holder,
    ),
    /** With no `point` that meets the target, the other box is blank. */
    show(target, point, fault) {
      budget.show(target.budget ?? point?.cost, "budget" in target, fault);
      detection.show(100 * (target.detection ?? point?.detection), "detection" in target, fault);
    },
  };
}
