// The API's messages in the console's terms. They name flags and fields; the screen has controls.

import { percent } from "./format.js";

/** By a request's field or a flag's name, the label of its control. */
const CONTROLS = {
  action_column: "What was done",
  adversaries: "Adversaries",
  audit: "Random audit",
  audit_column: "Audit column",
  budget: "Budget",
  capacity: "Scanners and bays",
  categorical: "It reads",
  class_column: "Column with the finding",
  card: "Card",
  column: "Column of each sensor",
  columns: "Column names",
  decimal: "Decimal mark",
  detection: "Least detection",
  encoding: "Encoding",
  file: "File",
  group_column: "Group column",
  harm_column: "Harm column",
  harmless: "Harmless",
  history: "History",
  max_depth: "Most readings",
  max_thresholds: "Most thresholds",
  missing: "Missing readings",
  model: "Model",
  outages: "Outages",
  prior: "Share of threats",
  pure: "No random mix",
  rates: "Rates are",
  selective: "These rows are all of the traffic",
  separator: "Separator",
  sheet: "Sheet",
  skip: "Not known",
  stream: "Stream of every row",
  shift: "Shift of every row",
  stream_column: "Stream column",
  threat: "Threat",
  time_column: "Date column",
  time_limit: "Time limit",
  tolerance: "Accuracy",
  traffic: "Containers a year",
  tree: "Tree",
  wait: "Longest mean wait",
  weight_column: "Containers in a row",
  where: "Only rows where",
  without: "Cannot use",
  yearly_budget: "Yearly budget",
  yearly_cost: "Extra cost a year",
};

/** Advice that is of no use here as it stands. */
const PHRASES = [
  [/^\/(?:limits|target)\/(?:yearly_)?budget: |^\/objective: /, ""],
  [/^\/limits\/(\w+)\/(.*?): /, "$1 of $2: "],
  [/give the problem `traffic`, and/, "give “Containers a year”, and"],
  [/^needs the containers in a year.*/, "this needs “Containers a year”, under The port."],
  [
    /has no (queue|`capacity`)\W.*/,
    "has no queue. Give its containers an hour, under Scanners and bays.",
  ],
  [/give (.*) a "capacity": \{.*\}/, "give $1 those under Scanners and bays"],
  [
    /^(roc: )?needs the default types.*/,
    "an ROC curve has only two types. Choose Table, which starts from its points.",
  ],
  [/must be at most 1; it is a fraction.*/, "must be at most 100%"],
  [
    /add up to (\d[\d.e+-]*\d|\d)(?=[;,] (they must|the most|and were))/,
    (_, sum) => `add up to ${percent(Number(sum))}`,
  ],
  [
    /add up to 1(, within (\S+))?$/,
    (_, __, slack) => `add up to 100%${slack ? `, within ${percent(Number(slack))}` : ""}`,
  ],
  [/(?<=%; the most is )1$/, "100%"],
  [/^shifts: their/, "the shifts’"],
  [/Threats of the type 'bad' /, "Threats "],
  [/set its `detection` in `limits.streams`/, "set the stream’s “Least detection in it”"],
  [
    /For the best single tree of one lane, solve .*/,
    "Untick it, or solve a copy as Optimize with it ticked.",
  ],
  [/the best vertex for/, "the best policy for"],
  [/leave `pure` out/, "untick `pure`"],
  [/the form '(card|tree)'/, "the form `$1`"],
  [/raise 'max_depth'/, "raise `max_depth`"],
  [/is also in `without`/, "is also ticked under “Cannot use”"],
  [/: PUT \/v1\/deployments\/NAME\/outages, or `.*?`/, ""],
  [/pass --harmless ""/, "mark the blank as “Harmless”"],
  [/pass the column to --categorical|pass --categorical/, "choose Labels under “It reads”"],
  [/\(--column .*? names it[^)]*\)/, "(choose it under “Column of each sensor”)"],
  [/Fit them together with --joint/, "Learn from the history instead"],
  [/ Importing with --allow-unseen .*|; --problem gives them/, ""],
  [/\bpass it to (?=--)/gi, "give it under "],
  [/\b(pass|set) (?=--)/g, "use "],
  [/\bPass (?=--)/g, "Use "],
];

const plain = (name) => name.replace(/[-_]/g, " ");
const control = (name) => {
  const key = name.replaceAll("-", "_");
  return Object.hasOwn(CONTROLS, key) ? `“${CONTROLS[key]}”` : plain(name);
};

/** A JSON pointer as words: "/branches/0/next/sensor" is "branch 1, next, sensor". */
function placeInWords(pointer) {
  const steps = pointer
    .replace(/^\/(problem|record|items\/\d+)(?=\/|$)/, "")
    .split("/")
    .slice(1);
  const isIndex = (step) => /^\d+$/.test(step);
  const one = (step, place) => {
    const name = step.replaceAll("~1", "/").replaceAll("~0", "~");
    if (isIndex(step)) return place ? [] : `number ${Number(step) + 1}`;
    if (!isIndex(steps[place + 1])) return steps.length === 1 ? control(name) : plain(name);
    const singular = name.replace(/ies$/, "y").replace(/(?<=ch)es$|s$/, "");
    return `${plain(singular)} ${Number(steps[place + 1]) + 1}`;
  };
  return steps.flatMap(one).join(", ");
}

/** A message as a sentence. Only a plain first word gets a capital: any other could be a name. */
export const sentence = (text) =>
  PHRASES.reduce((words, [phrase, own]) => words.replace(phrase, own), text)
    .replace(/^(\/\S+): /, (_, pointer) => `${placeInWords(pointer)}: `)
    .replace(/(?<![\w'-])--([a-z][a-z-]+)|`([a-z_]+)`/g, (_, flag, field) => control(flag ?? field))
    .replace(/^[a-z]+(?=,? )/, (word) => word[0].toUpperCase() + word.slice(1));

/** A fault of the API, under the name of its place. */
export const faultInWords = ({ pointer, detail }) =>
  sentence([placeInWords(pointer), sentence(detail)].filter(Boolean).join(": "));
