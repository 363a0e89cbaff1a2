// The limits of a job, and the goal of an optimize job.

import { h } from "../core/dom.js";
import { WITH_POLICY, goalsIn } from "../results/kinds.js";
import { footnote } from "../ui/parts.js";
import { fields, inputTable } from "./form.js";
import { targetInputs, wordsOfDraft } from "./target.js";

const NONE = { placeholder: "No limit" };

export function limitFields(form) {
  const { draft } = form;
  const isOptimize = draft.kind === "optimize";
  const threats = draft.types.filter((type) => type.threat);
  const byType = ({ name }) =>
    form.percent(`Least detection of ${name}`, ["limits", "detection_by_type", name], NONE);
  const goals = goalsIn(wordsOfDraft(draft));
  const goal = form.select("Goal", ["objective"], Object.entries(goals), { class: "double" });
  return form.group(
    ["limits"],
    isOptimize &&
      fields(
        goal,
        form.number("Most thresholds", ["max_thresholds"], { ...NONE, hint: "On any one sensor." }),
      ),
    draft.kind !== "evaluate" && targetInputs(form),
    !WITH_POLICY.includes(draft.kind) &&
      footnote("Every budget is solved. The job keeps the one that you give, and opens at it."),
    fields(
      form.percent("Most false alarms", ["limits", "false_alarm_rate"], NONE),
      form.number("Most time", ["limits", "time"], { ...NONE, hint: "Average per container." }),
      (threats.length > 1 || draft.get(["limits", "detection_by_type"])) && threats.map(byType),
    ),
    isOptimize && form.flag("No random mix, for a gate that cannot draw lots", ["pure"]),
    capacities(form, isOptimize),
  );
}

function capacities(form, canBuy) {
  const { draft } = form;
  const names = draft.takenNames.filter(
    (name) => name !== "release" || draft.get(["limits", "load", name]) != null,
  );
  const capacity = (name) => form.percent(`Capacity of ${name}`, ["limits", "load", name], NONE);
  const expansion = (name) => {
    const path = ["expansion", name];
    const after = () => draft.prune(path);
    return [
      name,
      form.percent(`Step of ${name}`, [...path, "step"], { after }),
      form.number(`Cost of a step of ${name}`, [...path, "cost"], { after }),
      form.number(`Most steps of ${name}`, [...path, "max_steps"], { after }),
    ];
  };
  const inUse = (path) => Object.keys(draft.get(path) ?? {}).length > 0;
  return h(
    "div",
    { class: "group entry" },
    h(
      "details",
      {
        open:
          inUse(["limits", "load"]) ||
          ((canBuy || draft.kind === "learn") && !draft.get(["problem", "traffic"])),
      },
      h("summary", {}, "Capacity as a share of all containers"),
      h(
        "div",
        { class: "group" },
        footnote("For containers an hour, use Scanners and bays instead."),
        fields(names.map(capacity)),
      ),
    ),
    canBuy &&
      h(
        "details",
        { open: inUse(["expansion"]) },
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
