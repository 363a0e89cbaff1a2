// The shifts, each with its share of the traffic, its hours, and the stations that differ in it.

import { card, footnote } from "../ui/parts.js";
import { fields } from "./form.js";
import { stationPaths, stationTable } from "./stations.js";

const SHIFTS = ["problem", "shifts"];
const TRAFFIC = ["problem", "traffic"];
const OF_TRAFFIC = ["hours", "peak"];
const ABOUT = "Every station keeps its limits in every shift. The shares add up to 100%.";

/** The first shift takes over the traffic's hours and its busy hour. */
export function addShift(draft) {
  const isFirst = !draft.list(SHIFTS).length;
  const name = draft.freeName(isFirst ? "day" : "night", "shifts");
  draft.append(SHIFTS, isFirst ? { name, share: 1 } : { name });
  for (const field of isFirst ? OF_TRAFFIC : [])
    draft.move([...TRAFFIC, field], [...SHIFTS, 0, field]);
  draft.prune(TRAFFIC);
}

/** The last shift gives them back. */
function removeShift(form, index) {
  const { draft } = form;
  for (const field of draft.list(SHIFTS).length === 1 ? OF_TRAFFIC : [])
    draft.move([...SHIFTS, 0, field], [...TRAFFIC, field]);
  form.remove("shifts", index);
}

export function shiftsCard(form) {
  const { draft } = form;
  return card(
    { title: "Shifts", about: ABOUT },
    form.group(
      SHIFTS,
      draft.list(SHIFTS).map((shift, index) => shiftFields(form, shift, index)),
      form.button("Add a shift", "add shifts", () => addShift(draft), {}),
    ),
  );
}

function shiftFields(form, shift, index) {
  const path = [...SHIFTS, index];
  const stations = () =>
    stationPaths(form.draft).map(([name]) => [name, [...path, "capacities", name]]);
  const changed = () => Object.keys(shift.capacities ?? {});
  return form.entry(
    path,
    fields(
      form.name("Shift name", [...path, "name"]),
      form.percent("Share of containers", [...path, "share"]),
      form.large("Open hours a year", [...path, "hours"]),
      form.number("Busy hour", [...path, "peak"], {
        placeholder: "1",
        hint: "Times the mean hour’s arrivals.",
      }),
    ),
    form.folded(
      shift,
      () => ["Stations", changed().length && `${changed().join(", ")} changed`],
      form.showingNames(() =>
        form.group(
          [...path, "capacities"],
          stationTable(form, stations(), { shift: shift.name ?? `shift ${index + 1}` }),
        ),
      ),
      footnote("Fill in only what differs from Scanners and bays. 0 closes a station."),
    ),
    form.button("Remove this shift", "add shifts", () => removeShift(form, index)),
  );
}
