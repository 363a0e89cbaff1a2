// The frame around a policy: its trees, and printing and downloading them.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h, refill } from "../core/dom.js";
import { button, checkbox, field, select } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card, whenReady } from "../ui/parts.js";
import { printPage } from "../ui/print.js";
import { metricFigures } from "./metrics.js";
import { situationOf } from "./situation.js";
import { policyTrees } from "./tree.js";

const FORMATS = ["html", "svg", "text", "csv", "json", "dot"];
const ABOUT = "Take a reading, then follow the line that fits. Print gives it all, for an officer.";

/** The query of a policy that is to be shown. */
export const TO_SHOW = { shares: true, words: true };

export class PolicyCard {
  trees = h("div", { class: "stack" });
  waiting = h("progress", { class: "waiting", "aria-label": "Fetching the policy" });
  #situation = null;
  #givesAll = false;
  #down;

  /** `path` and `query()` are where the API has the policy. `independent` is for `policyTrees`. */
  constructor(path, query, independent, signal) {
    Object.assign(this, { path, query, independent, signal });
    const asked = () => ({
      ...query(),
      down: this.#down,
      ...(!this.#givesAll && this.#situation?.chosen),
    });
    const actions = [
      downloads("policy", path, FORMATS, asked),
      button("Print", () => printPage("policy", path, asked())),
    ];
    this.element = card(
      { title: "The policy", about: ABOUT, actions, class: "policy" },
      this.waiting,
      this.trees,
      h(
        "p",
        { class: "left-out" },
        "Part of this policy is folded. Its Print button gives all of it.",
      ),
    );
  }

  /** It shows one stream in one shift, of the normal policy or of one outage's fall-back. */
  show(policy) {
    this.#situation = situationOf(policy);
    const outages = policy.metrics?.outages ?? [];
    const { matters } = this.#situation;
    if (!matters && !outages.length) return this.put(policyTrees(policy, this));
    const query = this.query();
    const lane = (chosen) =>
      matters || this.#down
        ? whenReady(this.#oneLane({ ...query, ...chosen, down: this.#down }))
        : policyTrees(policy, this);
    const choose = (place) => {
      address.note({ outage: outages[place]?.down.join(",") });
      this.show(policy);
    };
    const options = [
      ["", "None"],
      ...outages.map(({ down }, place) => [place, `${down.join(", ")} down`]),
    ];
    const chosen = outages.findIndex(({ down }) => down.join(",") === address.read().query.outage);
    this.#down = outages[chosen]?.down;
    const giveAll = (on) => (this.#givesAll = on);
    return this.put(
      this.#situation.picker(
        outages.length > 0 &&
          field("Outage", select(options, chosen, choose, { "data-key": "outage" })),
      ),
      matters && checkbox("Print and download every stream and shift", this.#givesAll, giveAll),
      this.#situation.follow(lane),
    );
  }

  put(...content) {
    this.waiting.hidden = true;
    refill(this.trees, content);
    return this.element;
  }

  async #oneLane(query) {
    const lane = await api.get(this.path, {
      query: { ...query, ...TO_SHOW },
      signal: this.signal,
    });
    return [lane.metrics && metricFigures(lane.metrics), policyTrees(lane, this)];
  }
}
