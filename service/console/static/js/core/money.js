// Costs as a port counts them: for a year if it gave its traffic, and otherwise per container.

import { amount } from "./format.js";

export const withCurrency = (value, currency) =>
  [amount(value), currency].filter(Boolean).join(" ");

/** Of metrics or a vertex. */
export const costInWords = ({ cost, yearly }) =>
  yearly ? `${withCurrency(yearly.cost, yearly.currency)} a year` : amount(cost);

export class Money {
  constructor(traffic) {
    this.isYearly = Boolean(traffic);
    /** What a cost per container is multiplied by. */
    this.scale = traffic?.containers ?? 1;
    this.currency = traffic?.currency;
    this.per = traffic ? "a year" : "per container";
  }

  show = (value) => withCurrency(value, this.currency);

  /** A target whose `budget` is in this money, as the API and the address take it. */
  query({ budget, ...rest }) {
    if (budget === undefined) return rest;
    return { [this.isYearly ? "yearly_budget" : "budget"]: budget, ...rest };
  }

  /** A point whose `cost` is in this money, shaped as the API's metrics are. */
  metrics(point) {
    const yearly = this.isYearly ? { cost: point.cost, currency: this.currency } : undefined;
    return { ...point, cost: point.cost / this.scale, yearly };
  }
}

/** Of opening one container that no sensor has read. */
export function openingCost({ inspection, prior = 0, shared_costs: shared }) {
  const due = (shared ?? []).filter(({ members }) => members?.includes("inspect"));
  const own = inspection.cost + (1 - prior) * (inspection.false_alarm_cost ?? 0);
  return due.reduce((sum, { cost }) => sum + (cost ?? 0), own);
}

/** A guess at what was meant, if a target's `budget` or `yearly_budget` looks like another unit. */
export function budgetDoubt(problem, { budget, yearly_budget: yearly }) {
  const required = (problem.sensors ?? []).filter((sensor) => sensor.required);
  const opening = required.reduce((sum, { cost }) => sum + (cost ?? 0), openingCost(problem));
  const containers = problem.traffic?.containers;
  if (budget > opening)
    return (
      `${amount(budget)} a container is more than opening every one costs (${amount(opening)}). ` +
      `If that is the money for a year, give the job “Containers a year” and a “Yearly budget”.`
    );
  if (yearly > opening * containers)
    return (
      `${amount(yearly)} is more than opening every container costs in a year ` +
      `(${amount(opening * containers)}). Check that costs are per container, in the same money.`
    );
  if (yearly > 0 && yearly <= opening && containers > 1)
    return (
      `${amount(yearly)} a year pays for one inspection at most. ` +
      "Is it for each container, or in thousands or millions?"
    );
  return null;
}
