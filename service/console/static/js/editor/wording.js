// The server names a request's fields, and the form has labels for them.

import { sentence } from "../ui/parts.js";

const NEEDS_TRAFFIC = "this needs “Containers a year”, under The port.";
const PHRASES = [
  [/^\/limits\/(?:yearly_)?budget: /, ""],
  [/^\/limits\/(\w+)\/(.*?): /, "$1 of $2: "],
  [/give the problem `traffic`, and/, "give “Containers a year”, and"],
  [/^needs the containers in a year.*/, NEEDS_TRAFFIC],
  [
    /has no (queue|`capacity`)\W.*/,
    "has no queue. Give its containers an hour, under Scanners and bays.",
  ],
  [/give (.*) a "capacity": \{.*\}/, "give $1 those under Scanners and bays"],
  [
    /^(roc: )?needs the default types.*/,
    "an ROC curve has only two types. Choose Table, which starts from its points.",
  ],
  [/is also in `without`/, "is also ticked under “Cannot use”"],
  [/`(adversaries|streams|shifts|harm|risk)`/g, "$1"],
  [/\bpass (?=--(selective|audit-column|harm-column))/g, "use "],
  [/--selective/g, "“These rows are all of the traffic”"],
  [/--audit-column/g, "“Audit column”"],
  [/--harm-column/g, "“Harm column”"],
  [/`yearly_budget`/, "“Yearly budget”"],
  [/`budget`/, "“Budget”"],
  [/`wait`/, "“Longest mean wait”"],
];

export const inFormWords = (text) =>
  sentence(PHRASES.reduce((words, [phrase, own]) => words.replace(phrase, own), text));
