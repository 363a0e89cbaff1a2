// The frame around a policy: its trees, and printing and downloading them.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { button, checkbox } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card, whenReady } from "../ui/parts.js";
import { printPage } from "../ui/print.js";
import { metricFigures } from "./metrics.js";
import { situationOf } from "./situation.js";
import { policyTrees } from "./tree.js";

const FORMATS = ["html", "svg", "text", "csv", "json", "dot"];
const ABOUT = "Take a reading, then follow the line that fits. Print gives it all, for an officer.";

export class PolicyCard {
  trees = h("div", { class: "stack" });
  waiting = h("progress", { class: "waiting", "aria-label": "Fetching the policy" });
  #situation = null;
  #givesAll = false;

  /** `path` and `query()` are where the API has the policy. `independent` is for `policyTrees`. */
  constructor(path, query, independent, signal) {
    Object.assign(this, { path, query, independent, signal });
    const asked = () => ({ ...query(), ...(!this.#givesAll && this.#situation?.chosen) });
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

  /** Of a whole port's policy, it shows one stream in one shift. */
  show(policy) {
    this.#situation = situationOf(policy);
    if (!this.#situation.matters) return this.put(policyTrees(policy, this));
    const query = this.query();
    const giveAll = (on) => (this.#givesAll = on);
    return this.put(
      this.#situation.picker(),
      checkbox("Print and download every stream and shift", this.#givesAll, giveAll),
      this.#situation.follow((chosen) => whenReady(this.#oneLane({ ...query, ...chosen }))),
    );
  }

  put(...content) {
    this.waiting.hidden = true;
    fill(this.trees, content);
    return this.element;
  }

  async #oneLane(query) {
    const lane = await api.get(this.path, {
      query: { ...query, shares: true },
      signal: this.signal,
    });
    return [lane.metrics && metricFigures(lane.metrics), policyTrees(lane, this)];
  }
}
