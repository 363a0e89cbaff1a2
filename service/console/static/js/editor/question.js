// What to ask of the problem: the kind of job, and that kind's own fields.

import { h } from "../core/dom.js";
import { KINDS } from "../results/kinds.js";
import { choice } from "../ui/controls.js";
import { card, footnote } from "../ui/parts.js";
import { accuracyFields } from "./accuracy.js";
import { OWN_FIELDS } from "./draft.js";
import { fields, inputTable } from "./form.js";
import { limitFields } from "./limits.js";
import { rulesEditor, startingRules } from "./rules.js";

// The fields of the other kinds, so that looking at another kind loses nothing.
const setAside = new WeakMap();

export function questionCard(form) {
  const { draft } = form;
  const tiles = Object.entries(KINDS).map(([kind, { title, about }]) => [
    kind,
    h("b", {}, title),
    h("small", {}, about),
  ]);
  const own = { optimize: limitFields, study: studyFields, evaluate: rulesEditor }[draft.kind];
  return card(
    { title: "The question" },
    choice(
      "Kind of job",
      tiles,
      draft.kind,
      (kind) => form.reshape(() => changeKind(draft, kind)),
      "tiles",
    ),
    own && form.showingNames(() => own(form)),
    accuracyFields(form),
  );
}

function changeKind(draft, kind) {
  const starting = { leave_one_out: true, policy: startingRules(draft) };
  const kept = setAside.get(draft.request) ?? starting;
  for (const name of OWN_FIELDS[draft.kind] ?? []) {
    kept[name] = draft.get([name]);
    draft.set([name], undefined);
  }
  for (const name of OWN_FIELDS[kind]) draft.set([name], kept[name]);
  setAside.set(draft.request, kept);
  draft.set(["kind"], kind);
}

function studyFields(form) {
  const { draft } = form;
  const add = () =>
    draft.append(["variants"], { name: `Variant ${draft.list(["variants"]).length + 1}` });
  return form.group(
    ["variants"],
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
  return h(
    "div",
    { class: "entry" },
    form.group(
      path,
      fields(form.text("Variant name", [...path, "name"], { class: "double" })),
      variant.add?.length > 0 &&
        footnote(
          `Adds ${variant.add.map(({ name }) => name).join(", ")}, which the JSON tab edits.`,
        ),
      form.ticks("Without", [...path, "remove"], draft.names("sensors")),
      inputTable(["Of", ...priced], [["New cost", ...priced.map(cost)]]),
      form.button("Remove this variant", "add variant", () => draft.removeAt(["variants"], index)),
    ),
  );
}
