// Picking an uploaded file's columns. Each picker gives its `element`, the `faults()` of what was
// picked, and the `entries()` of the import's form.

import { fill, h } from "../core/dom.js";
import { NOT_A_NUMBER, count, parseNumber } from "../core/format.js";
import { checkbox, field, numberInput, select, textInput } from "../ui/controls.js";
import { fields, inputTable } from "./form.js";

const LIKELY_OUTCOME = /outcome|class|found|finding|result|threat|fraud/i;
const LIKELY_THREAT = /^(1|yes|true|bad|threat|positive|fraud|illicit)$/i;

function costFault(input, pointer) {
  if (parseNumber(input.value) >= 0) return [];
  return [
    {
      pointer,
      detail: input.value.trim() ? NOT_A_NUMBER : "Give the cost of one reading; 0 if it is free.",
    },
  ];
}

export function rocColumns({ columns }, file) {
  const withRole = (...roles) => columns.find((column) => roles.includes(column.roc_role));
  const pick = (none, ...roles) =>
    select(
      [["", none], ...columns.map(({ name }) => [name, name])],
      withRole(...roles)?.name,
      () => {},
    );
  const [name, cost] = [textInput({ value: file.name.replace(/\.\w+$/, "") }), numberInput()];
  const harmless = pick("Find it", "fpr", "specificity");
  const threats = pick("Find it", "tpr");
  const threshold = pick("Find it, if any", "threshold");
  const meanings = [
    ["fpr_column", "False positive rate"],
    ["specificity_column", "Specificity"],
  ];
  const meaning = select(meanings, `${withRole("fpr", "specificity")?.roc_role}_column`, () => {});
  const units = select(
    [
      ["", "Work it out"],
      ["fraction", "Fractions"],
      ["percent", "Percentages"],
    ],
    "",
    () => {},
  );
  return {
    element: h(
      "div",
      { class: "stack" },
      fields(
        field("Sensor name", name, { class: "double" }),
        field("Cost of a reading", cost, { "data-pointer": "/cost" }),
      ),
      fields(
        field("Threats flagged", threats, { hint: "Sensitivity, or TPR." }),
        field("Harmless cargo", harmless),
        field("That column holds", meaning),
        field("Threshold", threshold),
        field("Rates are", units),
      ),
    ),
    faults: () => costFault(cost, "/cost"),
    entries: () => [
      ["name", name.value.trim()],
      ["cost", parseNumber(cost.value)],
      [meaning.value, harmless.value],
      ["tpr_column", threats.value],
      ["threshold_column", threshold.value],
      ["rates", units.value],
    ],
  };
}

export function readingsColumns({ columns }) {
  const [threatTicks, sensorTable] = [h("div", { class: "checks" }), h("div")];
  const sensors = columns.map(sensorChoice);
  const threats = new Set();
  const blanks = h("div");
  const weights = select(
    [
      ["", "One"],
      ...columns.filter(({ kind }) => kind === "numeric").map(({ name }) => [name, name]),
    ],
    "",
    showSensors,
  );
  let outcome, blankIsHarmless;

  function setOutcome(name) {
    outcome = columns.find((column) => column.name === name);
    threats.clear();
    for (const { value } of outcome.values) if (LIKELY_THREAT.test(value)) threats.add(value);
    // The harmless values must then be named, so all of them must be known.
    const offersBlank = outcome.missing && outcome.distinct <= outcome.values.length;
    blankIsHarmless = Boolean(offersBlank) && outcome.distinct === 1;
    const label = `A blank means that nothing was found (${count(outcome.missing, "row")})`;
    const blank = checkbox(label, blankIsHarmless, (on) => (blankIsHarmless = on));
    fill(blanks, offersBlank ? blank : []);
    const tick = ({ value, rows }) =>
      checkbox(`${value} (${count(rows, "row")})`, threats.has(value), (on) =>
        on ? threats.add(value) : threats.delete(value),
      );
    fill(threatTicks, outcome.values.map(tick));
    showSensors();
  }

  function showSensors() {
    fill(
      sensorTable,
      inputTable(
        ["Use as a sensor", "Cost of a reading", "It reads"],
        offered().map((sensor) => sensor.row),
      ),
    );
  }

  const offered = () =>
    sensors.filter(({ column }) => column !== outcome && column.name !== weights.value);
  const harmless = () =>
    [...outcome.values.map(({ value }) => value), "(missing)"].filter((v) => !threats.has(v));
  const used = () => offered().filter((sensor) => sensor.use.checked);
  const group = (pointer, ...children) =>
    h("div", { class: "group", "data-pointer": pointer }, h("div", { class: "notes" }), children);
  const named = columns.find(
    ({ name, distinct, values }) => LIKELY_OUTCOME.test(name) && distinct <= values.length,
  );
  setOutcome((named ?? columns.findLast((column) => column.distinct === 2) ?? columns.at(-1)).name);
  return {
    element: h(
      "div",
      { class: "stack" },
      fields(
        field(
          "Column with the finding",
          select(
            columns.map(({ name }) => [name, name]),
            outcome.name,
            setOutcome,
          ),
          { class: "double" },
        ),
        field("Containers in a row", weights, { hint: "A column of counts or weights." }),
      ),
      group(
        "/threat",
        h("fieldset", {}, h("legend", {}, "Values that mean a threat"), threatTicks),
        blanks,
      ),
      group("/cost", sensorTable),
    ),
    faults: () => [
      ...(threats.size ? [] : [{ pointer: "/threat", detail: "Tick at least one value." }]),
      ...(used().length
        ? []
        : [{ pointer: "/cost", detail: "Tick at least one column to use as a sensor." }]),
      ...used().flatMap((sensor) => costFault(sensor.cost, sensor.pointer)),
    ],
    entries: () => [
      ["class_column", outcome.name],
      ...[...threats].map((value) => ["threat", value]),
      ...(blankIsHarmless ? harmless() : []).map((value) => ["harmless", value]),
      ["weight_column", weights.value],
      ...used().flatMap((sensor) => sensor.entries()),
    ],
  };
}

const READS = [
  ["", "Numbers"],
  ["high", "Numbers, high is suspicious"],
  ["low", "Numbers, low is suspicious"],
  ["both", "Numbers, both ends are"],
  ["labels", "Labels"],
];

function sensorChoice(column, index) {
  const { name } = column;
  const tick = checkbox(name, false, () => {});
  const use = tick.querySelector("input");
  const cost = numberInput({ oninput: () => (use.checked = true) });
  const reads = select(column.kind === "numeric" ? READS : READS.slice(-1), "", () => {});
  const pointer = `/cost/${index}`;
  const how = () =>
    reads.value === "labels"
      ? ["categorical", name]
      : ["direction", reads.value && `${name}=${reads.value}`];
  return {
    column,
    use,
    cost,
    pointer,
    row: [
      tick,
      field(`Cost of ${name}`, cost, { "data-pointer": pointer }),
      field(`What ${name} reads`, reads),
    ],
    entries: () => [["cost", `${name}=${parseNumber(cost.value)}`], how()],
  };
}
