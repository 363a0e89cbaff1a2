// The policy at a target that keeps moving.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { amount } from "../core/format.js";
import { errorNotice } from "../ui/parts.js";
import { intervals, loads } from "./metrics.js";
import { policyTrees } from "./tree.js";

/** Keeps `usage` and `trees` up to date. `waiting` shows while they are not. */
export class PolicyLookup {
  usage = h("div", { class: "stack" });
  trees = h("div");
  waiting = h("progress", { class: "waiting", "aria-label": "Fetching the policy" });
  #underWay = Promise.resolve();

  constructor(path, independent, pageSignal) {
    Object.assign(this, { path, independent, pageSignal });
  }

  setStale(stale) {
    this.waiting.hidden = !stale;
    for (const part of [this.usage, this.trees]) part.classList.toggle("stale", stale);
  }

  /** `signal` is aborted once the target has moved on. Gives the policy. */
  async show(query, signal) {
    // The server goes on with a lookup that was aborted, so a drag must not start many at once.
    await Promise.allSettled([this.#underWay]);
    signal.throwIfAborted();
    this.#underWay = api.get(this.path, {
      query: { ...query, shares: true },
      signal: this.pageSignal,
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
    fill(this.usage, intervals(policy.metrics), loads(policy.metrics), time > 0 && delay);
    fill(this.trees, policyTrees(policy, { independent: this.independent }));
    this.setStale(false);
    return policy;
  }

  fail(error) {
    fill(this.usage);
    fill(this.trees, errorNotice(error));
    this.setStale(false);
  }
}
