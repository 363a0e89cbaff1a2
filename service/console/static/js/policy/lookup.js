// The policy at a target that keeps moving.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { amount } from "../core/format.js";
import { TO_SHOW } from "./card.js";
import { loads } from "./metrics.js";
import { portCards } from "./port.js";

/** Keeps `usage`, `port` and a `PolicyCard` up to date, and dims them while they are not. */
export class PolicyLookup {
  usage = h("div", { class: "stack" });
  port = h("div", { class: "stack port" });
  #underWay = Promise.resolve();

  constructor(card) {
    this.card = card;
  }

  setStale(stale) {
    this.card.waiting.hidden = !stale;
    for (const part of [this.usage, this.port, this.card.trees])
      part.classList.toggle("stale", stale);
  }

  /** `signal` is aborted once the target has moved on. Gives the policy. */
  async show(query, signal) {
    // The server goes on with a lookup that was aborted, so a drag must not start many at once.
    await Promise.allSettled([this.#underWay]);
    signal.throwIfAborted();
    this.#underWay = api.get(this.card.path, {
      query: { ...query, ...TO_SHOW },
      signal: this.card.signal,
    });
    const policy = await this.#underWay;
    signal.throwIfAborted();
    const { time } = policy.metrics;
    const delay = h(
      "p",
      { class: "small" },
      "Average time per container: ",
      h("b", {}, amount(time)),
    );
    fill(this.usage, loads(policy.metrics), time > 0 && delay);
    fill(this.port, portCards(policy.metrics));
    this.card.show(policy);
    this.setStale(false);
    return policy;
  }
}
