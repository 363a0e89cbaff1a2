// Which stream and shift of a whole port's policy is shown, tried and printed. The address holds it.

import * as address from "../core/address.js";
import { h, refill } from "../core/dom.js";
import { field, select } from "../ui/controls.js";

export const TITLES = { stream: "Stream", shift: "Shift" };

const ofPolicy = new WeakMap();

/** The stream and the shift that something names, such as "stream reefer, shift night". */
export const situationInWords = (named) =>
  Object.keys(TITLES)
    .filter((part) => named[part])
    .map((part) => `${part} ${named[part]}`)
    .join(", ");

/** A choice of one stream or all, and likewise of shift, among those that `metrics` has. */
export function situationFilter(metrics, onChange, start = {}) {
  const controls = Object.keys(TITLES).flatMap((part) => {
    const names = Object.keys(metrics[`${part}s`] ?? {});
    const options = [["", "All"], ...names.map((name) => [name, name])];
    return names.length ? [[part, select(options, start[part], onChange)]] : [];
  });
  return {
    fields: controls.map(([part, control]) => field(`Only the ${part}`, control)),
    value: () => Object.fromEntries(controls.map(([part, control]) => [part, control.value])),
  };
}

/** The one choice that all views of this policy share. */
export function situationOf(policy) {
  if (!ofPolicy.has(policy)) ofPolicy.set(policy, new Situation(policy));
  return ofPolicy.get(policy);
}

class Situation {
  #views = new Map();
  #whens;

  constructor({ trees }) {
    this.#whens = trees.map((tree) => tree.when ?? {});
    this.#settle(address.read().query);
    /** Whether the policy depends on either. */
    this.matters = Object.keys(this.chosen).length > 0;
  }

  /** An element that holds `draw(chosen)`, and is drawn again after each choice. */
  follow(draw) {
    const element = h("div", { class: "stack" }, draw(this.chosen));
    this.#views.set(element, draw);
    return element;
  }

  /** `more` is a field for the same row. */
  picker(more) {
    const one = ([part, name]) => {
      const options = this.#names(part, this.chosen).map((own) => [own, own]);
      const choose = (next) => this.#choose({ ...this.chosen, [part]: next });
      return field(TITLES[part], select(options, name, choose, { "data-key": part }));
    };
    const draw = (chosen) => h("div", { class: "fields" }, Object.entries(chosen).map(one), more);
    return Boolean(this.matters || more) && this.follow(draw);
  }

  /** The streams, or the shifts in which the chosen stream has containers. */
  #names(part, { stream }) {
    const serves = (when) => part === "stream" || (when.stream ?? stream) === stream;
    const names = (whens) => [...new Set(whens.map((when) => when[part]).filter(Boolean))];
    const own = this.#whens.filter(serves);
    return names(own.every((when) => when[part]) ? own : this.#whens);
  }

  #settle(wanted) {
    this.chosen = {};
    for (const part of Object.keys(TITLES)) {
      const names = this.#names(part, this.chosen);
      if (names.length) this.chosen[part] = names.includes(wanted[part]) ? wanted[part] : names[0];
    }
  }

  #choose(wanted) {
    this.#settle(wanted);
    address.note(this.chosen);
    for (const [element, draw] of this.#views)
      if (element.isConnected) refill(element, draw(this.chosen));
  }
}
