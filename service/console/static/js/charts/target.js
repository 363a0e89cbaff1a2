// The two boxes that set a target: a budget or a detection rate. Whichever was typed last holds.
// A target's `budget` is in the `Money` of its curve.

import * as address from "../core/address.js";
import { h } from "../core/dom.js";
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
import { field, numberInput, setFault } from "../ui/controls.js";

const FIRST_DETECTION = 0.8;

export const pointOn = (curve, target, pure) =>
  "budget" in target
    ? curve.at("cost", target.budget, pure)
    : curve.at("detection", target.detection, pure);

/** Why no policy on the curve meets the target, or null if one does. */
export function outOfReach({ first, last }, { budget, detection }, words) {
  if (budget < first.cost * (1 - 1e-12)) return `The cheapest policy costs ${amount(first.cost)}.`;
  if (detection > last.detection + 1e-12)
    return `No policy ${words.verb} more than ${percent(last.detection)}.`;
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

export function targetInAddress(money, otherwise = { detection: FIRST_DETECTION }) {
  const { yearly_budget: yearly, budget, detection } = queryInAddress();
  if (yearly !== undefined && money.isYearly) return { budget: yearly };
  if (budget !== undefined) return { budget: budget * money.scale };
  return detection === undefined ? otherwise : { detection };
}

export const noteTarget = (query) =>
  address.note({ ...Object.fromEntries(TARGETS.map((name) => [name, null])), ...query });

export function describeTarget({ budget, detection, miss_cost: missCost, vertex, ...rest }, words) {
  if (rest.yearly_budget != null) return `a yearly budget of ${amount(rest.yearly_budget)}`;
  if (budget != null) return `a budget of ${amount(budget)}`;
  if (detection != null) return `${percent(detection)} ${words.noun}`;
  if (missCost != null) return `a miss cost of ${amount(missCost)}`;
  return vertex == null ? null : `vertex ${vertex}`;
}

/** `check(target)` may give a reason to refuse what was typed. */
export function targetFields(money, words, onType, check = () => null) {
  let typing = null;

  function box(name, label, parse, write, options) {
    const input = numberInput();
    const holder = field(label, input, options);
    input.addEventListener("input", () => {
      const value = parse(input.value);
      const fault = Number.isNaN(value)
        ? NOT_A_NUMBER
        : value < 0
          ? "It must be 0 or more."
          : check({ [name]: value });
      setFault(holder, input.value.trim() && fault);
      typing = input;
      if (!fault) onType({ [name]: value });
      typing = null;
    });
    function show(value, holds) {
      holder.classList.toggle("holds", holds);
      setFault(holder, null);
      if (input !== typing) input.value = write(value, holds);
    }
    return { holder, show };
  }

  const plain = (value, holds) => round(value, holds ? 10 : 4);
  const whole = (value, holds) => large(holds ? round(value, 12) : Math.round(value));
  const budget = money.isYearly
    ? box("budget", "Yearly budget", parseLarge, whole)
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
    show(target, point) {
      budget.show(target.budget ?? point.cost, "budget" in target);
      detection.show(100 * (target.detection ?? point.detection), "detection" in target);
    },
  };
}
