// The outages to solve a fall-back for: each sensor alone, or sets of them.

import { h } from "../core/dom.js";
import { checkbox, field, select } from "../ui/controls.js";
import { fields } from "./form.js";

const OUTAGES = ["outages"];
const WAYS = [
  ["", "None"],
  ["each", "Each sensor alone"],
  ["sets", "Those that I choose"],
];

export function outageFields(form) {
  const { draft } = form;
  const [asked, sensors] = [draft.get(OUTAGES), draft.names("sensors")];
  const sets = Array.isArray(asked) ? asked : null;
  const change = (way) =>
    form.reshape(() => draft.set(OUTAGES, way === "sets" ? [sensors.slice(-1)] : way || undefined));
  const hint = "The gate then has a policy ready for when they are down, within the same limits.";
  const control = select(WAYS, sets ? "sets" : (asked ?? ""), change, { "data-key": "outages" });
  const tick = (index) => (name) => {
    const others = () => sets[index].filter((other) => other !== name);
    const toggle = (on) => draft.set([...OUTAGES, index], on ? [...others(), name] : others());
    return checkbox(name, sets[index].includes(name), toggle);
  };
  const one = (_, index) =>
    form.fieldset(
      `Down in outage ${index + 1}`,
      [...OUTAGES, index],
      h(
        "div",
        { class: "checks" },
        sensors.map(tick(index)),
        form.button("Remove this outage", "add outage", () => draft.removeAt(OUTAGES, index)),
      ),
    );
  return form.group(
    OUTAGES,
    fields(field("Outages", control, { hint, class: "double" })),
    sets && [
      sets.map(one),
      form.button("Add an outage", "add outage", () => draft.append(OUTAGES, [])),
    ],
  );
}
