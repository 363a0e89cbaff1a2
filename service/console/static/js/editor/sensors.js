// The sensors, each beside its ROC curve.

import { h } from "../core/dom.js";
import { amount } from "../core/format.js";
import { button } from "../ui/controls.js";
import { card, footnote } from "../ui/parts.js";
import { fields } from "./form.js";
import { describeReadings, readingsEditor, startingReadings } from "./readings.js";
import { openUpload } from "./upload.js";

const SENSORS = ["problem", "sensors"];

/** `onImport` gets the warnings about a file whose sensors were added. */
export function sensorsCard(form, onImport) {
  const { draft } = form;
  const add = () => {
    const sensor = {
      name: draft.freeName("sensor"),
      cost: 1,
      ...startingReadings("alarm", draft.types),
    };
    form.opened.add(sensor);
    draft.append(SENSORS, sensor);
  };
  const about = draft.list(SENSORS).length
    ? "The nearer a curve comes to its top left corner, the better that sensor tells threats from harmless cargo."
    : "Add each check that a container can get before it is opened: a manifest score, a portal, a scanner.";
  return card(
    { title: "Sensors", about },
    form.group(
      SENSORS,
      draft.list(SENSORS).map((sensor, index) => sensorRow(form, sensor, index)),
      h(
        "div",
        { class: "actions" },
        form.button("Add a sensor", "add sensors", add, {}),
        button("Add from a file…", () => openUpload(draft, onImport)),
      ),
    ),
  );
}

function sensorRow(form, sensor, index) {
  const { opened } = form;
  const path = [...SENSORS, index];
  const isOpen = opened.has(sensor);
  const toggle = () => (isOpen ? opened.delete(sensor) : opened.add(sensor));
  const row = form.group(
    path,
    h("figure", { class: "roc" }),
    h(
      "div",
      { class: "group" },
      h(
        "div",
        { class: "fields basics" },
        form.name("Sensor name", [...path, "name"]),
        form.number("Cost", [...path, "cost"]),
        form.number("Time", [...path, "time"], { placeholder: "0" }),
      ),
      !isOpen && form.showingNames(() => footnote(describe(sensor))),
      h(
        "div",
        { class: "actions" },
        form.button("Readings and rules", `open ${index}`, toggle, {
          class: "quiet",
          "aria-expanded": String(isOpen),
        }),
        form.remover("Remove", "sensors", index),
      ),
    ),
    isOpen && h("div", { class: "more stack" }, readingsEditor(form, path), rules(form, path)),
  );
  row.className = "sensor";
  return row;
}

function describe(sensor) {
  const parts = [
    describeReadings(sensor),
    sensor.trials && `from ${Object.values(sensor.trials).map(amount).join(" and ")} trials`,
    sensor.required && "required",
    sensor.copies > 1 && `up to ${sensor.copies} readings`,
    sensor.after?.length && `after ${sensor.after.join(", ")}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function rules(form, path) {
  const others = () =>
    form.draft.names("sensors").filter((name) => name !== form.draft.get([...path, "name"]));
  return h(
    "div",
    { class: "group entry" },
    form.flag("Required: read on every container", [...path, "required"]),
    fields(
      form.number("Readings allowed", [...path, "copies"], {
        placeholder: "1",
        hint: "Independent repeats.",
      }),
    ),
    form.showingNames(
      () => others().length > 0 && form.ticks("Only after", [...path, "after"], others()),
    ),
  );
}
