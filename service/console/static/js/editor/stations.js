// How many scanners and bays there are, how fast they work, and how long their queues may be.

import { h } from "../core/dom.js";
import { card, footnote } from "../ui/parts.js";
import { inputTable } from "./form.js";

const ABOUT = "Fill in the rows where containers can queue. A blank row has room for all.";
const NOTE =
  "Waits are those of the busy hour, by Erlang’s formula. A station with neither limit is held " +
  "to 90%, since one that is always at work has a queue with no end. Variability is 1 if some " +
  "containers take far longer than others, and 0 if all take the same time.";

const stationsCard = (...rows) =>
  card({ title: "Scanners and bays", about: ABOUT }, rows, footnote(NOTE));

/**
 * `stations` are pairs of a name and the path of its capacity; or with the name of a `shift`, the
 * path of what differs in that shift.
 */
export function stationTable(form, stations, { shift } = {}) {
  const hasLimits = !shift;
  const row = ([name, path]) => {
    const heading = name === "inspect" ? "Inspection bays" : name;
    const title = shift ? `${heading} in ${shift}` : heading;
    const after = () => form.draft.prune(path, shift && path.slice(0, -1));
    const own = (label, key, blank) =>
      form.number(`${label}: ${title}`, [...path, key], {
        after,
        placeholder: shift ? "Same" : blank,
      });
    const limit = (key) => [
      ["limits", key, name],
      { after: () => form.draft.prune(["limits", key]) },
    ];
    const [[wait, onWait], [used, onUsed]] = [limit("wait"), limit("utilization")];
    return [
      heading,
      own("How many", "units", "1"),
      own("Containers an hour, each", "per_hour", "No limit"),
      hasLimits && form.number(`Longest mean wait: ${title}`, wait, { ...onWait, unit: "min" }),
      hasLimits &&
        form.percent(`Most utilization: ${title}`, used, { ...onUsed, placeholder: "90" }),
      own("Variability", "variability", "1"),
    ].filter(Boolean);
  };
  const limits = hasLimits ? ["Longest mean wait", "Most utilization"] : [];
  return h(
    "div",
    { class: "group" },
    inputTable(
      ["Station", "How many", "Containers an hour, each", ...limits, "Variability"],
      stations.map(row),
    ),
    stations.map(([, path]) => form.group(path)),
  );
}

/** The pairs for `stationTable`, of a problem's sensors, bays, lighter exams and shared costs. */
export function stationPaths(draft) {
  const of = (group) =>
    draft
      .list(["problem", group])
      .map(({ name }, index) => [name, ["problem", group, index, "capacity"]])
      .filter(([name]) => name);
  return [
    ...of("sensors"),
    ["inspect", ["problem", "inspection", "capacity"]],
    ...of("actions"),
    ...of("shared_costs"),
  ];
}

export const portStations = (form) =>
  stationsCard(form.showingNames(() => stationTable(form, stationPaths(form.draft))));
