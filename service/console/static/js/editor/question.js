// What to ask of the problem: the kind of job, and that kind's own fields.

import { h } from "../core/dom.js";
import { KINDS } from "../results/kinds.js";
import { choice } from "../ui/controls.js";
import { card, footnote } from "../ui/parts.js";
import { accuracyFields } from "./accuracy.js";
import { ASIDE, OWN_FIELDS } from "./draft.js";
import { fields, inputTable } from "./form.js";
import { limitFields } from "./limits.js";
import { outageFields } from "./outages.js";
import { rulesEditor, startingRules } from "./rules.js";
import { stationPaths } from "./stations.js";
import { restoreTargets, setTargetsAside } from "./target.js";

export function questionCard(form) {
  const { draft } = form;
  const tiles = Object.entries(KINDS).map(([kind, { title, about }]) => [
    kind,
    h("b", {}, title),
    h("small", {}, about),
  ]);
  const own = () =>
    draft.kind === "evaluate"
      ? [rulesEditor(form), h("h3", { class: "entry" }, "Limits to hold it to"), limitFields(form)]
      : [limitFields(form), outageFields(form), draft.kind === "study" && studyFields(form)];
  return card(
    { title: "The question" },
    choice(
      "Kind of job",
      tiles,
      draft.kind,
      (kind) => form.reshape(() => changeKind(draft, kind)),
      "tiles",
    ),
    form.showingNames(own),
    accuracyFields(form),
  );
}

/** What the new kind does not take is kept aside, so that looking at another kind loses nothing. */
export function changeKind(draft, kind) {
  setTargetsAside(draft);
  for (const name of new Set(Object.values(OWN_FIELDS).flat())) {
    if (!OWN_FIELDS[kind].includes(name)) draft.move([name], [ASIDE, name]);
    else if (draft.get([name]) === undefined) draft.move([ASIDE, name], [name]);
  }
  if (kind === "evaluate" && !draft.get(["policy"])) draft.set(["policy"], startingRules(draft));
  if (kind === "study" && !draft.list(["variants"]).length) draft.set(["leave_one_out"], true);
  draft.set(["kind"], kind);
  restoreTargets(draft);
}

function studyFields(form) {
  const { draft } = form;
  const add = () =>
    draft.append(["variants"], { name: `Variant ${draft.list(["variants"]).length + 1}` });
  return form.group(
    ["variants"],
    h("h3", { class: "entry" }, "What to compare"),
    form.flag("Leave each sensor out in turn, to see what it is worth", ["leave_one_out"]),
    footnote("To weigh buying a sensor, add it above: its worth is what is lost without it."),
    draft.list(["variants"]).map((variant, index) => variantFields(form, variant, index)),
    form.button("Add a variant", "add variant", add, {}),
  );
}

function variantFields(form, variant, index) {
  const { draft } = form;
  const path = ["variants", index];
  const priced = draft.takenNames.filter((name) => name !== "release");
  const cost = (name) =>
    form.number(`New cost of ${name}`, [...path, "costs", name], { placeholder: "Same" });
  const stations = stationPaths(draft).map(([name]) => name);
  const units = (name) =>
    stations.includes(name) &&
    form.number(`New number of ${name}`, [...path, "units", name], { placeholder: "Same" });
  return form.entry(
    path,
    fields(
      form.text("Variant name", [...path, "name"], { class: "double" }),
      form.large("Extra cost a year", [...path, "yearly_cost"], {
        placeholder: "0",
        hint: "Comes out of the budget.",
      }),
    ),
    variant.add?.length > 0 &&
      footnote(`Adds ${variant.add.map(({ name }) => name).join(", ")}, which the JSON tab edits.`),
    form.ticks("Without", [...path, "remove"], draft.names("sensors")),
    inputTable(
      ["Of", ...priced],
      [
        ["New cost", ...priced.map(cost)],
        ["How many", ...priced.map(units)],
      ],
    ),
    form.button("Remove this variant", "add variant", () => draft.removeAt(["variants"], index)),
  );
}
