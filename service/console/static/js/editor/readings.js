// What a sensor reads: an alarm, a table of labels, a law for each type, or the points of an ROC curve.

import { count, percent, round } from "../core/format.js";
import { choice } from "../ui/controls.js";
import { footnote } from "../ui/parts.js";
import { isObject, typeTitle } from "./draft.js";
import { fields, inputTable } from "./form.js";
import { lawsEditor } from "./laws.js";
import { trialFields } from "./trials.js";

const FORMS = [
  ["alarm", "Alarm"],
  ["probabilities", "Table"],
  ["distributions", "Distributions"],
  ["roc", "ROC points"],
];
const PLACEHOLDER = { false_alarm_rate: 0.1, detection: 0.7 };
const MOST_ROWS = 60;
const TOO_LONG = "This is too long for a form. The JSON tab edits it.";

// What a sensor held in each form with these types, so that trying another form loses nothing.
const earlier = new WeakMap();

const formOf = (sensor) => FORMS.map(([name]) => name).find((name) => sensor[name]);
const cellCount = (sensor) => Object.values(sensor.probabilities)[0]?.length ?? 0;

/** Placeholder values, which make a valid sensor to start from. A table starts as `alarm` says. */
export function startingReadings(form, types, alarm = PLACEHOLDER) {
  const byType = (value) =>
    Object.fromEntries(types.map(({ name, threat }) => [name, value(threat, name)]));
  if (form === "alarm") return { alarm: {} };
  if (form === "roc") return { roc: [{ fpr: 0.1, tpr: 0.7 }] };
  if (form === "distributions")
    return { distributions: byType((threat) => ({ normal: { mean: threat ? 2 : 0, sd: 1 } })) };
  const column = (threat, name) => {
    const key = threat ? "detection" : "false_alarm_rate";
    const typed = isObject(alarm[key]) ? alarm[key][name] : alarm[key];
    const rate = typeof typed === "number" ? typed : PLACEHOLDER[key];
    return [round(1 - rate, 13), rate];
  };
  return { labels: ["clear", "alarm"], probabilities: byType(column) };
}

/** An ROC curve as a table of the spans between its points, so that each type can have a column. */
function tableOfCurve(roc, types) {
  const isEnd = ({ fpr, tpr }) => fpr === tpr && (fpr === 0 || fpr === 1);
  const points = roc
    .filter((point) => !isEnd(point))
    .sort((a, b) => b.fpr - a.fpr || b.tpr - a.tpr);
  const cuts = points.map(({ threshold }) => threshold);
  const ascend = cuts.every((cut, index) => typeof cut === "number" && !(cut <= cuts[index - 1]));
  const column = (key) => {
    const flagged = [1, ...points.map((point) => point[key]), 0];
    return flagged.slice(1).map((rate, index) => Number((flagged[index] - rate).toFixed(13)) || 0);
  };
  const columns = types.map(({ name, threat }) => [name, column(threat ? "tpr" : "fpr")]);
  return { thresholds: ascend ? cuts : undefined, probabilities: Object.fromEntries(columns) };
}

export function describeReadings(sensor) {
  if (sensor.alarm) {
    const { detection: found, false_alarm_rate: harmless } = sensor.alarm;
    return [found, harmless].every((rate) => typeof rate === "number")
      ? `Alarms on ${percent(found)} of threats and ${percent(harmless)} of harmless cargo`
      : "An alarm";
  }
  if (sensor.roc) return `ROC curve of ${count(sensor.roc.length, "point")}`;
  if (sensor.thresholds) return `A number, with ${count(sensor.thresholds.length, "threshold")}`;
  if (sensor.distributions) return "A number; the solver chooses the thresholds";
  return count(sensor.labels?.length ?? (sensor.probabilities ? cellCount(sensor) : 0), "label");
}

export function readingsEditor(form, path) {
  const sensor = form.draft.get(path);
  const current = formOf(sensor);
  if (!current)
    return footnote("Its probabilities are in a joint table, which the JSON tab edits.");
  const editor = {
    alarm: alarmEditor,
    probabilities: tableEditor,
    distributions: lawsEditor,
    roc: pointsEditor,
  }[current];
  const change = (next) => form.reshape(() => changeForm(form.draft, path, next));
  return [
    choice(`How sensor ${path.at(-1) + 1} is described`, FORMS, current, change),
    editor(form, path),
    current !== "alarm" && trialFields(form, path),
  ];
}

function changeForm(draft, path, next) {
  const sensor = draft.get(path);
  const { types } = draft;
  const key = (form) => JSON.stringify([form, types.map(({ name }) => name)]);
  const kept = { ...earlier.get(sensor), [key(formOf(sensor))]: { ...sensor } };
  earlier.set(sensor, kept);
  const readings =
    kept[key(next)] ??
    (sensor.roc && next === "probabilities"
      ? tableOfCurve(sensor.roc, types)
      : startingReadings(next, types, sensor.alarm ?? undefined));
  for (const name of ["labels", "thresholds", ...FORMS.map(([one]) => one)])
    draft.set([...path, name], readings[name]);
}

function alarmEditor(form, sensorPath) {
  const [path, trials] = ["alarm", "trials"].map((name) => [...sensorPath, name]);
  return form.group(
    path,
    fields(
      form.rate("Threats that alarm", [...path, "detection"], true, { trials }),
      form.rate("False alarm rate", [...path, "false_alarm_rate"], false, {
        hint: "Of harmless cargo.",
        trials,
      }),
    ),
  );
}

function tableEditor(form, path) {
  const { draft } = form;
  const sensor = draft.get(path);
  const size = cellCount(sensor);
  if (size > MOST_ROWS) return footnote(TOO_LONG);
  const columns = draft.types.map((type) => [...path, "probabilities", type.name]);
  const lists = [...columns, ...(sensor.labels ? [[...path, "labels"]] : [])];

  function heading(index) {
    const cuts = sensor.thresholds;
    if (cuts) return index ? `From ${cuts[index - 1]}` : `Below ${cuts[0] ?? "any"}`;
    return sensor.labels
      ? form.text(`Label ${index + 1}`, [...path, "labels", index])
      : String(index + 1);
  }
  const row = (_, index) =>
    [
      heading(index),
      draft.types.map((type, place) =>
        form.percent(`${typeTitle(type)}, row ${index + 1}`, [...columns[place], index]),
      ),
      !sensor.thresholds &&
        size > 1 &&
        form.button("Remove", `add ${path}`, () =>
          lists.forEach((list) => draft.removeAt(list, index)),
        ),
    ]
      .flat()
      .filter(Boolean);
  const add = () =>
    lists.forEach((list) => draft.append(list, columns.includes(list) ? 0 : `label ${size + 1}`));

  return form.group(
    [...path, "probabilities"],
    footnote("How often each type of container gives each reading. Every column adds up to 100%."),
    inputTable(["Reading", ...draft.types.map(typeTitle)], Array.from({ length: size }, row)),
    !sensor.thresholds && form.button("Add a label", `add ${path}`, add),
  );
}

function pointsEditor(form, sensorPath) {
  const { draft } = form;
  const path = [...sensorPath, "roc"];
  if (draft.list(path).length > MOST_ROWS) return footnote(TOO_LONG);
  const row = (_, index) => [
    form.percent(`Harmless flagged, point ${index + 1}`, [...path, index, "fpr"]),
    form.percent(`Threats flagged, point ${index + 1}`, [...path, index, "tpr"]),
    form.number(`Threshold, point ${index + 1}`, [...path, index, "threshold"]),
    form.button("Remove", `add ${path}`, () => draft.removeAt(path, index)),
  ];
  return form.group(
    path,
    inputTable(
      ["Harmless flagged", "Threats flagged", "Threshold (optional)"],
      draft.list(path).map(row),
    ),
    form.button("Add a point", `add ${path}`, () => draft.append(path, {})),
  );
}
