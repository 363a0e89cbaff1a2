// The port's traffic, what a full inspection costs, and what else holds for the whole port.

import { h } from "../core/dom.js";
import { card } from "../ui/parts.js";
import { fields } from "./form.js";

const at = (...path) => ["problem", ...path];

/** A history's rows are the evidence of a learned policy, so its actions take no trials. */
const counted = (draft, action) =>
  draft.kind === "learn" ? {} : { trials: [...action, "trials"], canPool: true };

/** `path` is that of a `traffic`. Where there are shifts, each has its own hours and busy hour. */
function trafficFields(form, path) {
  const after = () => form.draft.prune(path);
  const hasShifts = form.draft.list([...path.slice(0, -1), "shifts"]).length > 0;
  const isOfShifts = (name) => hasShifts && ["hours", "peak"].includes(name);
  const own = (kind, label, name, options) =>
    (!isOfShifts(name) || form.draft.has([...path, name])) &&
    form[kind](label, [...path, name], { after, ...options });
  return [
    own("large", "Containers a year", "containers", { hint: "For yearly money and queues." }),
    own("large", "Open hours a year", "hours", { placeholder: "8,760" }),
    own("number", "Busy hour", "peak", {
      placeholder: "1",
      hint: "Times the mean hour’s arrivals.",
    }),
    own("text", "Currency", "currency", { hint: "A label, such as EUR." }),
  ];
}

export function portCard(form) {
  const { draft } = form;
  const inUse =
    draft.kind === "learn" ||
    ["prior", "max_depth", "audit"].some((name) => draft.get(at(name))) ||
    ["actions", "shared_costs"].some((name) => draft.list(at(name)).length);
  return card(
    {
      title: "The port",
      about: "Costs and times are per container, in any units, the same throughout.",
    },
    form.group(
      at(),
      fields(form.text("Job name", at("name"), { class: "double", placeholder: "North gate" })),
      fields(trafficFields(form, at("traffic"))),
      fields(
        form.number("Inspection cost", at("inspection", "cost"), { hint: "Of opening one." }),
        form.rate("Inspection finds", at("inspection", "detection"), true, {
          placeholder: "100",
          hint: "Of the threats opened.",
          ...counted(draft, at("inspection")),
        }),
        form.number("Inspection time", at("inspection", "time"), { placeholder: "0" }),
        form.number("False alarm cost", at("inspection", "false_alarm_cost"), {
          placeholder: "0",
          hint: "Extra, if it was harmless.",
        }),
      ),
      h(
        "details",
        { open: Boolean(inUse) },
        h("summary", {}, "Audit, shared costs, lighter exams and threat rate"),
        h(
          "div",
          { class: "group" },
          fields(
            form.percent("Random audit", at("audit"), {
              placeholder: "0",
              hint: "Get every sensor, then are opened.",
            }),
            form.percent("Share of threats", at("prior"), {
              placeholder: "0",
              hint: "0 if too rare to affect cost.",
            }),
            form.number("Most readings", at("max_depth"), {
              placeholder: "No limit",
              hint: "On any one container.",
            }),
          ),
          draft.list(at("actions")).map((_, index) => actionFields(form, index)),
          draft.list(at("shared_costs")).map((_, index) => sharedCostFields(form, index)),
          h(
            "div",
            { class: "actions" },
            form.button("Add a lighter exam", "add actions", () =>
              draft.append(at("actions"), { name: draft.freeName("tailgate") }),
            ),
            form.button("Add a shared cost", "add shared_costs", () =>
              draft.append(at("shared_costs"), {
                name: draft.freeName("shed"),
                members: ["inspect"],
              }),
            ),
          ),
        ),
      ),
    ),
  );
}

function sharedCostFields(form, index) {
  const { draft } = form;
  const path = at("shared_costs", index);
  const steps = () => [...draft.names("sensors"), "inspect", ...draft.names("actions")];
  return form.entry(
    path,
    fields(
      form.name("Shared step", [...path, "name"]),
      form.number("Shared cost", [...path, "cost"], { placeholder: "0" }),
      form.number("Shared time", [...path, "time"], { placeholder: "0" }),
    ),
    form.showingNames(() =>
      form.ticks("Paid once by a container that meets any of", [...path, "members"], steps()),
    ),
    form.remover("Remove this shared cost", "shared_costs", index),
  );
}

function actionFields(form, index) {
  const path = at("actions", index);
  return form.entry(
    path,
    fields(
      form.name("Exam name", [...path, "name"]),
      form.number("Exam cost", [...path, "cost"]),
      form.rate("Threats found", [...path, "detection"], true, counted(form.draft, path)),
      form.number("Exam time", [...path, "time"], { placeholder: "0" }),
      form.number("False alarm cost", [...path, "false_alarm_cost"], { placeholder: "0" }),
    ),
    form.remover("Remove this exam", "actions", index),
  );
}
