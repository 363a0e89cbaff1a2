// Costs as a port counts them: for a year if it gave its traffic, and otherwise per container.

import { amount } from "./format.js";

const withCurrency = (value, currency) => [amount(value), currency].filter(Boolean).join(" ");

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

  /** The money of a job's `figures`, or of a policy's metrics. */
  static of({ cost, yearly }) {
    return new Money(
      yearly && cost > 0 && { containers: yearly.cost / cost, currency: yearly.currency },
    );
  }

  /** Whether costs in both are of one port, as far as they tell. */
  isLike(other) {
    return this.currency === other.currency && Math.abs(this.scale / other.scale - 1) < 1e-6;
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
