// The goal and the limits of an optimize job.

import { h } from "../core/dom.js";
import { GOALS } from "../results/kinds.js";
import { footnote } from "../ui/parts.js";
import { fields, inputTable } from "./form.js";

const NONE = { placeholder: "No limit" };

export function limitFields(form) {
  const { draft } = form;
  const threats = draft.types.filter((type) => type.threat);
  const byType = ({ name }) =>
    form.percent(`Least detection of ${name}`, ["limits", "detection_by_type", name], NONE);
  const goal = form.select("Goal", ["objective"], Object.entries(GOALS), { class: "double" });
  return form.group(
    ["limits"],
    fields(
      goal,
      form.number("Most thresholds", ["max_thresholds"], { ...NONE, hint: "On any one sensor." }),
    ),
    fields(
      form.number("Budget", ["limits", "budget"], { ...NONE, hint: "Per container." }),
      form.percent("Least detection", ["limits", "detection"], NONE),
      form.percent("Most false alarms", ["limits", "false_alarm_rate"], NONE),
      form.number("Most time", ["limits", "time"], { ...NONE, hint: "Average per container." }),
      (threats.length > 1 || draft.get(["limits", "detection_by_type"])) && threats.map(byType),
    ),
    form.flag("No random mix, for a gate that cannot draw lots", ["pure"]),
    capacities(form),
  );
}

function capacities(form) {
  const { draft } = form;
  const names = draft.takenNames.filter(
    (name) => name !== "release" || draft.get(["limits", "load", name]) != null,
  );
  const capacity = (name) => form.percent(`Capacity of ${name}`, ["limits", "load", name], NONE);
  const expansion = (name) => {
    const path = ["expansion", name];
    const after = () => Object.keys(draft.get(path) ?? {}).length || draft.set(path, undefined);
    return [
      name,
      form.percent(`Step of ${name}`, [...path, "step"], { after }),
      form.number(`Cost of a step of ${name}`, [...path, "cost"], { after }),
      form.number(`Most steps of ${name}`, [...path, "max_steps"], { after }),
    ];
  };
  return h(
    "div",
    { class: "group entry" },
    footnote("A capacity is the share of all containers that a sensor or an exam can take."),
    fields(names.map(capacity)),
    h(
      "details",
      { open: Object.keys(draft.get(["expansion"]) ?? {}).length > 0 },
      h("summary", {}, "Capacity that can be bought"),
      form.group(
        ["expansion"],
        inputTable(
          ["Capacity of", "One step adds", "Its cost per container", "Most steps"],
          names.map(expansion),
        ),
      ),
    ),
  );
}
