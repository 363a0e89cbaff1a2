// A card or a tree. Left to itself, the console asks for a card where a tree would not fit on a page.

const MOST_PATHS_ON_A_PAGE = 5000;
// The solver cuts a continuous reading about this often, at the coarsest accuracy on offer.
const CUTS_OF_A_LAW = 100;

export const hasForm = ({ kind = "frontier" }) => kind === "frontier" || kind === "optimize";

const mayBeCard = (request) =>
  hasForm(request) &&
  (request.problem?.types?.length ?? 2) === 2 &&
  !request.problem?.joint?.length &&
  request.max_thresholds == null;

function outcomes(sensor) {
  if (sensor?.thresholds) return sensor.thresholds.length + 1;
  if (sensor?.distributions) return CUTS_OF_A_LAW;
  return sensor?.roc?.length ?? Object.values(sensor?.probabilities ?? {})[0]?.length ?? 2;
}

export function suitsCard(request) {
  const sensors = request.problem?.sensors;
  if (!mayBeCard(request) || request.tolerance === 0 || !Array.isArray(sensors)) return false;
  const paths = sensors.reduce((all, sensor) => all * outcomes(sensor) ** (sensor?.copies ?? 1), 1);
  return paths > MOST_PATHS_ON_A_PAGE;
}

/** The request as the console sends it. */
export const withForm = (request) =>
  request.form == null && suitsCard(request) ? { ...request, form: "card" } : request;

export function formField(form) {
  const options = [
    ["", "Card, unless a tree is small"],
    ["card", "Card"],
    ["plain_card", "Plain card, to work by hand"],
    ["tree", "Tree"],
  ];
  const hint = "On a card, readings earn points, and their total gives the next step.";
  return form.select("Form of the policy", ["form"], options, { hint, class: "double" });
}
