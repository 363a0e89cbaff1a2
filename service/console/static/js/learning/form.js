// The form of a `learn` request, on one stored history.

import { fill, frozen, h } from "../core/dom.js";
import { NOT_A_NUMBER, parseNumber, parsePercent, round } from "../core/format.js";
import { LABELS, NUMBERS, columnSelect, sensorColumns } from "../editor/columns.js";
import { Draft } from "../editor/draft.js";
import { showFaults } from "../editor/faults.js";
import { Form, fields } from "../editor/form.js";
import { sample } from "../editor/layout.js";
import { trafficFields } from "../editor/port.js";
import { stationTable, stationsCard } from "../editor/stations.js";
import { submit } from "../editor/submit.js";
import { button, choice, field, numberInput, textInput } from "../ui/controls.js";
import { card, errorNotice } from "../ui/parts.js";
import { recordColumns } from "./record.js";

const MODELS = [
  ["boosted", h("b", {}, "Best detection"), h("small", {}, "Adds decision trees where they help.")],
  ["scorecard", h("b", {}, "Scorecard"), h("small", {}, "Points by column, each rule readable.")],
];
const NUMBER_FIELDS = [
  ["/inspection/cost", "Inspection cost", "Of opening one container."],
  ["/inspection/detection", "Inspection finds", "Of the threats opened. Blank for all.", "%"],
  ["/prior", "Share of threats", "In all traffic. Blank if too rare to affect cost.", "%"],
  ["/audit", "Random audit", "Opened whatever they read, to measure detection.", "%"],
  ["/limits/load/inspect", "Most to inspect", "Of all containers. Blank for no limit.", "%"],
  ["/limits/false_alarm_rate", "Most false alarms", "Blank for no limit.", "%"],
];

const steps = (pointer) => pointer.split("/").slice(1);

function setAt(document, [first, ...rest], value) {
  document[first] = rest.length ? setAt({ ...document[first] }, rest, value) : value;
  return document;
}

/** A copy of a request, with the capacity of each column and of the bays under `capacities`. */
function withCapacities(request) {
  const draft = new Draft(structuredClone(request));
  draft.move(["inspection", "capacity"], ["capacities", "inspect"]);
  draft
    .list(["sensors"])
    .forEach(({ name }, index) => draft.move(["sensors", index, "capacity"], ["capacities", name]));
  return draft.request;
}

/** `given` is a request to start from. Its fields that the form lacks stay as they are. */
export function learnForm(history, given = {}) {
  const { columns } = history;
  const redraw = () => {
    sensors.show();
    showStations();
  };
  const classes = recordColumns(history, given, redraw);
  const time = columnSelect("None", columns, given.time_column, redraw);
  const group = columnSelect("None", columns, given.group_column, redraw);
  const taken = () => {
    const own = classes.value();
    return [own.class_column, own.weight_column, own.audit_column, own.harm_column, time.value];
  };
  const listed = (name) => given.sensors?.find((sensor) => sensor.name === name);
  const sensors = sensorColumns(history, taken, [NUMBERS, LABELS], (name) => ({
    cost: given.costs?.[name] ?? listed(name)?.cost,
    reads: given.categorical?.includes(name) ? "labels" : "",
  }));
  const name = textInput({ value: given.name ?? history.name?.replace(/\.\w+$/, "") });
  const numbers = NUMBER_FIELDS.map(([pointer, label, hint, unit]) => {
    const value = steps(pointer).reduce((part, step) => part?.[step], given);
    const input = numberInput({ value: unit && value != null ? round(100 * value, 13) : value });
    const read = () =>
      input.value.trim() ? (unit ? parsePercent : parseNumber)(input.value) : undefined;
    return { pointer, read, element: field(label, input, { hint, unit, "data-pointer": pointer }) };
  });
  let model = given.model ?? "boosted";
  const port = new Form(new Draft(withCapacities(given)), () => {});
  const stationNames = () => [...sensors.value().map((sensor) => sensor.name), "inspect"];
  const showStations = () =>
    port.show(() =>
      stationTable(
        port,
        stationNames().map((one) => [one, ["capacities", one]]),
      ),
    );
  sensors.element.addEventListener("input", showStations);
  showStations();

  function request() {
    const used = sensors.value();
    const names = used.map((sensor) => sensor.name);
    const kept = (list) => list?.filter((one) => names.includes(one.name ?? one));
    const rest = [...(given.actions ?? []), ...(given.shared_costs ?? [])];
    const others = ["inspect", "release", ...rest.map((one) => one.name)];
    const keptByName = (object) =>
      object &&
      Object.fromEntries(
        Object.entries(object).filter(([key]) => [...names, ...others].includes(key)),
      );
    const own = port.draft.request;
    const document = {
      ...own,
      capacities: keptByName(own.capacities),
      limits: {
        ...own.limits,
        load: keptByName(own.limits?.load),
        wait: keptByName(own.limits?.wait),
        utilization: keptByName(own.limits?.utilization),
      },
      kind: "learn",
      history: history.id,
      name: name.value.trim() || undefined,
      ...classes.value(),
      costs: Object.fromEntries(used.map((sensor) => [sensor.name, sensor.cost])),
      categorical: used.filter(({ reads }) => reads === "labels").map((sensor) => sensor.name),
      sensors: kept(own.sensors),
      required: kept(given.required),
      allow_unseen: kept(given.allow_unseen),
      times: keptByName(given.times),
      after: keptByName(given.after),
      time_column: time.value || undefined,
      group_column: group.value || undefined,
      model,
    };
    for (const { pointer, read } of numbers) setAt(document, steps(pointer), read());
    return document;
  }

  function refuse(faults) {
    const shown = showFaults(form, faults);
    fill(summary, shown.summary);
    shown.revealFirst();
    return faults.length > 0;
  }

  async function learn() {
    const mistyped = numbers
      .filter(({ read }) => Number.isNaN(read()))
      .map(({ pointer }) => ({ pointer, detail: NOT_A_NUMBER }));
    if (refuse([...classes.faults(), ...sensors.faults(), ...mistyped])) return;
    try {
      await frozen(form, submit(request()));
    } catch (error) {
      if (!refuse(error.faults ?? [])) fill(summary, errorNotice(error));
    }
  }

  const summary = h("div");
  const form = h(
    "div",
    { class: "stack" },
    card({ title: "What was found" }, sample(history), classes.element),
    card(
      { title: "What was read", about: "Give a cost to each column that a gate could read." },
      sensors.element,
    ),
    card(
      { title: "The port" },
      fields(
        field("Name", name, { class: "double", "data-pointer": "/name" }),
        numbers.map((one) => one.element),
      ),
      fields(trafficFields(port, ["traffic"])),
    ),
    stationsCard(port.element),
    card(
      { title: "How to learn" },
      choice("Model", MODELS, model, (next) => (model = next), "tiles"),
      fields(
        field("Date column", time, {
          class: "double",
          hint: "Checks the figures on later rows than it learned from.",
          "data-pointer": "/time_column",
        }),
        field("Group column", group, {
          class: "double",
          hint: "Such as the importer. Checks them on groups that it has not seen.",
          "data-pointer": "/group_column",
        }),
      ),
    ),
    summary,
    h("div", { class: "actions" }, button("Learn", learn, { class: "primary" })),
  );
  return form;
}
