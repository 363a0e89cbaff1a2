// The places in a draft that refer to something by its name, and keeping them right when it changes.

import { ASIDE, isObject } from "./draft.js";

/** Stands for every index or key at its place in a pattern. */
const EACH = Symbol();

const ofProblem = (group, ...rest) => ["problem", group, EACH, ...rest];
const ofQuestion = (...path) => [path, [ASIDE, ...path]];
const ofSensors = (...rest) => [
  ofProblem("sensors", ...rest),
  ...ofQuestion("variants", EACH, "add", EACH, ...rest),
];

/** The objects that need an entry for every type, or for every type of one side. */
const BY_TYPE = [
  ...ofSensors("probabilities"),
  ...ofSensors("distributions"),
  ...ofSensors("alarm", EACH),
  ofProblem("joint", "probabilities"),
  ["problem", "inspection", "detection"],
  ofProblem("actions", "detection"),
];

// A name stands in `lists`, in lists of `sets`, as one of the `keys` of an object, or among `values`,
// which are renamed but never removed:
// a joint table cannot simply lose an axis, nor a tree its situation.
const MOVES = {
  lists: [
    ...ofSensors("after"),
    ofProblem("shared_costs", "members"),
    ofProblem("streams", "required"),
    ofProblem("streams", "without"),
    ...ofQuestion("variants", EACH, "remove"),
  ],
  sets: ofQuestion("outages"),
  keys: [
    ofProblem("shifts", "capacities"),
    ...["load", "wait", "utilization"].flatMap((limit) => ofQuestion("limits", limit)),
    ...ofQuestion("limits", "streams", EACH, "load"),
    ...ofQuestion("expansion"),
    ...ofQuestion("variants", EACH, "costs"),
    ...ofQuestion("variants", EACH, "units"),
  ],
  values: [ofProblem("joint", "sensors", EACH)],
};
const ofPolicy = (field) => [
  ...ofQuestion("policy", "trees", EACH, "when", field),
  ...ofQuestion("policy", "situations", EACH, field),
];
const REFERENCES = {
  sensors: MOVES,
  actions: MOVES,
  shared_costs: MOVES,
  types: {
    lists: [ofProblem("adversaries", "types")],
    keys: [
      ...BY_TYPE,
      ...ofSensors("trials"),
      ["problem", "inspection", "trials"],
      ofProblem("actions", "trials"),
      ofProblem("joint", "trials"),
      ofProblem("streams", "types"),
      ...ofQuestion("limits", "detection_by_type"),
    ],
  },
  streams: {
    lists: [ofProblem("adversaries", "streams")],
    keys: ofQuestion("limits", "streams"),
    values: ofPolicy("stream"),
  },
  shifts: {
    lists: [ofProblem("adversaries", "shifts")],
    keys: [ofProblem("streams", "shifts")],
    values: ofPolicy("shift"),
  },
  adversaries: {},
};

/** The paths in the draft that fit any of the patterns. */
function matching(draft, patterns) {
  function under(path, step) {
    if (step !== EACH) return [[...path, step]];
    const holder = draft.get(path);
    const keys = Array.isArray(holder) ? [...holder.keys()] : Object.keys(holder ?? {});
    return keys.map((key) => [...path, key]);
  }
  return patterns.flatMap((pattern) =>
    pattern.reduce((paths, step) => paths.flatMap((path) => under(path, step)), [[]]),
  );
}

/** Nested rules, with a sensor or action under its new name. */
function renamed(part, old, name, key = "next") {
  if (Array.isArray(part)) return part.map((item) => renamed(item, old, name, null));
  if (!isObject(part))
    return part === old && ["sensor", "action", "next", "root"].includes(key) ? name : part;
  return Object.fromEntries(
    Object.entries(part).map(([own, value]) => [own, renamed(value, old, name, own)]),
  );
}

/** Makes all that refers to one of a `group` follow it to a new name, or with none, let it go. */
export function follow(draft, group, old, name) {
  const { lists = [], sets = [], keys = [], values = [] } = REFERENCES[group];
  const followed = (names) => names.flatMap((other) => (other === old ? (name ?? []) : other));
  draft.atOnce(() => {
    for (const path of matching(draft, lists).filter((one) => draft.list(one).includes(old))) {
      const names = followed(draft.list(path));
      draft.set(path, names.length ? names : undefined);
    }
    for (const path of sets.filter((one) => Array.isArray(draft.get(one)))) {
      const left = draft
        .get(path)
        .map(followed)
        .filter((names) => names.length);
      draft.set(path, left);
    }
    for (const path of matching(draft, keys).filter((one) => draft.has([...one, old]))) {
      if (name) draft.move([...path, old], [...path, name]);
      draft.set([...path, old], undefined);
    }
    if (!name) return;
    for (const path of matching(draft, values)) if (draft.get(path) === old) draft.set(path, name);
    for (const path of REFERENCES[group] === MOVES ? ofQuestion("policy") : [])
      if (!draft.get([...path, "nodes"])) draft.set(path, renamed(draft.get(path), old, name));
  });
}

/** Gives a new type a copy of every row, law and rate of the type `model`. */
export function copyType(draft, model, name) {
  for (const path of matching(draft, BY_TYPE).filter((one) => draft.has([...one, model])))
    draft.set([...path, name], structuredClone(draft.get([...path, model])));
}
