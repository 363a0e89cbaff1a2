// How many containers a sensor's or an action's figures rest on. A rate takes "18 of 20".

import { parseLarge, round } from "../core/format.js";
import { typeTitle } from "./draft.js";
import { fields } from "./form.js";

const COUNTED = /^(\S+?)\s*(?:out of|of|\/)\s*(\S+)$/i;

/** The `rate` and the `trials` of "18 of 20" or "18/20", or nothing if the text is no such count. */
export function parseCount(text) {
  const [found, trials] = (COUNTED.exec(text.trim()) ?? []).slice(1).map(parseLarge);
  const isCount = Number.isInteger(trials) && trials > 0 && found >= 0 && found <= trials;
  return isCount ? { rate: found / trials, trials } : undefined;
}

export const showCount = (rate, trials) => `${round(rate * trials, 10)} of ${trials}`;

/**
 * The trials at `path` of one type's rate, or with no `type` of a rate for all `types`. A sensor's go
 * by type, so they cannot be one count for several. An action's `canPool` them.
 */
export function trialsAt(draft, path, { types, type, canPool }) {
  const name = type ?? (types.length === 1 ? types[0].name : undefined);
  const isPooled = () => typeof draft.get(path) === "number";
  if (canPool && !type)
    return {
      get: () => (isPooled() ? draft.get(path) : draft.get([...path, name])),
      set: (n) => draft.set(path, n),
    };
  const set = (n) => {
    if (isPooled())
      draft.set(path, Object.fromEntries(types.map((one) => [one.name, draft.get(path)])));
    draft.set([...path, name], n);
    draft.prune(path);
  };
  return name && { get: () => draft.get(isPooled() ? path : [...path, name]), set };
}

/** A count for each type, for a sensor whose readings are not one rate. */
export function trialFields(form, sensor) {
  const path = [...sensor, "trials"];
  const options = { placeholder: "Exact", after: () => form.draft.prune(path) };
  return form.fieldset(
    "Containers in the trials behind these figures, if they were few",
    path,
    fields(
      form.draft.types.map((type) =>
        form.large(`Trials: ${typeTitle(type)}`, [...path, type.name], options),
      ),
    ),
  );
}
