// How near the best an answer must be. With continuous readings, ten times nearer takes about ten
// times as many branches, so the console starts such problems coarser than the API does.

import { h } from "../core/dom.js";
import { field, select } from "../ui/controls.js";
import { fields } from "./form.js";
import { formField, hasForm } from "./policy-form.js";

const QUICK = 0.001;
const API_DEFAULT = 0.00001;
const TOLERANCES = new Map([
  [QUICK, "Quick: within 0.1%"],
  [0.0001, "Fine: within 0.01%"],
  [API_DEFAULT, "Finest: within 0.001%"],
  [0, "Exact, for fixed thresholds only"],
]);

const isContinuous = (sensor) => sensor.distributions && !sensor.thresholds;

export const quickened = (request) =>
  request.problem.sensors.some(isContinuous) ? { tolerance: QUICK, ...request } : request;

export function accuracyFields(form) {
  const now = form.draft.get(["tolerance"]) ?? API_DEFAULT;
  const options = [...TOLERANCES, ...(TOLERANCES.has(now) ? [] : [[now, `Tolerance ${now}`]])];
  const control = select(options, now, (value) => form.draft.set(["tolerance"], Number(value)));
  const hint = "Of the best possible detection. A coarser one gives a shorter policy.";
  return h(
    "div",
    { class: "entry" },
    fields(
      hasForm(form.draft.request) && formField(form),
      field("Accuracy", control, { hint, class: "double", "data-pointer": "/tolerance" }),
      form.number("Time limit", ["time_limit"], {
        unit: "s",
        placeholder: "Default",
        hint: "Then the best so far.",
      }),
    ),
  );
}
