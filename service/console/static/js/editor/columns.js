// Picking an uploaded file's columns. Each picker gives its `element`, the `faults()` of what was
// picked, and the `entries()` of the import's form.

import { fill, h } from "../core/dom.js";
import { NOT_A_NUMBER, count, parseNumber } from "../core/format.js";
import { checkbox, field, numberInput, select, textInput } from "../ui/controls.js";
import { fields, inputTable } from "./form.js";

const BLANK = "(missing)";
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
  const pick = (none, ...roles) => columnSelect(none, columns, withRole(...roles)?.name);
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

const faultGroup = (pointer, ...children) =>
  h("div", { class: "group", "data-pointer": pointer }, h("div", { class: "notes" }), children);

/** A choice of one of the `columns`, or of `none`. */
export const columnSelect = (none, columns, chosen, onChange = () => {}) =>
  select([["", none], ...columns.map(({ name }) => [name, name])], chosen, onChange);

/**
 * The finding, its threats and the weights. `value()` gives them as a request's fields, and `given`
 * is such a value to start from. `onChange` is called when the columns that they take up change.
 */
export function classColumns({ columns }, given = {}, onChange = () => {}) {
  const [threatTicks, blanks] = [h("div", { class: "checks" }), h("div")];
  const numeric = columns.filter(({ kind }) => kind === "numeric");
  const weights = columnSelect("One", numeric, given.weight_column, onChange);
  let outcome, threats, blankIsHarmless, named, blankIsUnopened;

  function setOutcome(name, start = {}) {
    outcome = columns.find((column) => column.name === name);
    const likely = outcome.values.map(({ value }) => value).filter((v) => LIKELY_THREAT.test(v));
    threats = new Set(start.threat?.map(String) ?? likely);
    named = start.harmless;
    // The harmless values must then be named, so all of them must be known.
    const offersBlank = outcome.missing && outcome.distinct <= outcome.values.length;
    blankIsHarmless = Boolean(offersBlank) && (named?.length > 0 || outcome.distinct === 1);
    const label = `A blank means that nothing was found (${count(outcome.missing, "row")})`;
    const blank = checkbox(label, blankIsHarmless, (on) => ([blankIsHarmless, named] = [on]));
    fill(blanks, offersBlank ? blank : []);
    const tick = ({ value, rows }) =>
      checkbox(rows ? `${value} (${count(rows, "row")})` : value, threats.has(value), (on) => {
        named = undefined;
        if (on) threats.add(value);
        else threats.delete(value);
      });
    const unlisted = [...threats].filter((one) => !outcome.values.some((v) => v.value === one));
    fill(threatTicks, [...outcome.values, ...unlisted.map((value) => ({ value }))].map(tick));
  }

  const harmless = () =>
    [...outcome.values.map(({ value }) => value), BLANK].filter((v) => !threats.has(v));
  const asked = columns.find(({ name }) => name === given.class_column);
  const likely = columns.find(
    ({ name, distinct, values }) => LIKELY_OUTCOME.test(name) && distinct <= values.length,
  );
  const binary = columns.findLast((column) => column.distinct === 2);
  setOutcome((asked ?? likely ?? binary ?? columns.at(-1)).name, asked && given);
  const outcomes = select(
    columns.map(({ name }) => [name, name]),
    outcome.name,
    (name) => onChange(setOutcome(name)),
  );
  return {
    element: [
      fields(
        field("Column with the finding", outcomes, {
          class: "double",
          "data-pointer": "/class_column",
        }),
        field("Containers in a row", weights, {
          hint: "A column of counts or weights.",
          "data-pointer": "/weight_column",
        }),
      ),
      faultGroup(
        "/threat",
        h("fieldset", {}, h("legend", {}, "Values that mean a threat"), threatTicks),
        blanks,
      ),
    ],
    faults: () =>
      threats.size ? [] : [{ pointer: "/threat", detail: "Tick at least one value." }],
    setBlankIsUnopened: (on) => (blanks.hidden = blankIsUnopened = on),
    value: () => ({
      class_column: outcome.name,
      threat: [...threats],
      harmless: blankIsUnopened
        ? named?.filter((one) => one !== BLANK)
        : (named ?? (blankIsHarmless ? harmless() : undefined)),
      weight_column: weights.value || undefined,
    }),
  };
}

/**
 * The columns to use as sensors, but for those that are `taken()`; `show()` draws them again.
 * `ways` are what a numeric one may read. `given(name)` is a sensor's `{cost, reads}` to start from.
 */
export function sensorColumns({ columns }, taken, ways, given = () => ({})) {
  const place = h("div");
  const sensors = columns.map((column, index) =>
    sensorChoice(column, `/costs/${index}`, ways, given(column.name)),
  );
  const offered = () => sensors.filter(({ name }) => !taken().includes(name));
  const used = () => offered().filter((sensor) => sensor.use.checked);
  const show = () =>
    fill(
      place,
      inputTable(
        ["Use as a sensor", "Cost of a reading", "It reads"],
        offered().map((sensor) => sensor.row),
      ),
    );
  show();
  return {
    element: faultGroup("/costs", place),
    show,
    faults: () =>
      used().length
        ? used().flatMap((sensor) => costFault(sensor.cost, sensor.pointer))
        : [{ pointer: "/costs", detail: "Tick at least one column to use as a sensor." }],
    value: () =>
      used().map(({ name, cost, reads }) => ({
        name,
        cost: parseNumber(cost.value),
        reads: reads.value,
      })),
  };
}

export const [NUMBERS, LABELS] = [
  ["", "Numbers"],
  ["labels", "Labels"],
];
const DIRECTIONS = [
  ["high", "Numbers, high is suspicious"],
  ["low", "Numbers, low is suspicious"],
  ["both", "Numbers, both ends are"],
];

export function readingsColumns(preview) {
  const classes = classColumns(preview, {}, () => sensors.show());
  const taken = () => [classes.value().class_column, classes.value().weight_column];
  const sensors = sensorColumns(preview, taken, [NUMBERS, ...DIRECTIONS, LABELS]);
  const entries = ({ name, cost, reads }) => [
    ["cost", `${name}=${cost}`],
    reads === "labels" ? ["categorical", name] : ["direction", reads && `${name}=${reads}`],
  ];
  return {
    element: h("div", { class: "stack" }, classes.element, sensors.element),
    faults: () => [...classes.faults(), ...sensors.faults()],
    entries: () => [
      ...Object.entries(classes.value()).flatMap(([name, value = []]) =>
        [value].flat().map((one) => [name, one]),
      ),
      ...sensors.value().flatMap(entries),
    ],
  };
}

function sensorChoice({ name, kind }, pointer, ways, given) {
  const tick = checkbox(name, given.cost != null, () => {});
  const use = tick.querySelector("input");
  const cost = numberInput({ value: given.cost, oninput: () => (use.checked = true) });
  const reads = select(kind === "numeric" ? ways : [LABELS], given.reads ?? "", () => {});
  const row = [
    tick,
    field(`Cost of ${name}`, cost, { "data-pointer": pointer }),
    field(`What ${name} reads`, reads),
  ];
  return { name, use, cost, reads, pointer, row };
}
