// What `detection` is called. The API has the terms, which differ where threats are weighted by harm.

import * as api from "./api.js";

let terms;

export async function loadTerms(signal) {
  terms ??= await api.get("terms", { signal });
}

export const detectionWords = (isWeighted) => terms[isWeighted ? "by_harm" : "by_count"];

/** The words for a policy's metrics. */
export const wordsOf = (metrics) =>
  detectionWords(metrics.detection_by_count != null || Boolean(metrics.weighted));

/** Whether a problem or a `learn` request weights its threats, for when there are no metrics yet. */
export const weighsHarm = ({ types, streams, harm_column: column } = {}) =>
  Boolean(column) || [...(types ?? []), ...(streams ?? [])].some(({ harm }) => (harm ?? 1) !== 1);

/** Whether there is more to a problem than one lane whose threats are all alike. */
export const isWholePort = (problem) =>
  weighsHarm(problem) || ["streams", "shifts", "adversaries"].some((part) => problem[part]?.length);
