// What `detection` is called: where threats are weighted by their harm, it is "harm stopped".

const BY_COUNT = {
  title: "Detection",
  noun: "detection",
  verb: "detects",
  goal: "Detect the most threats",
  of: "of threats",
  curve: "What each budget can detect",
  axis: "Threats detected",
};
const BY_HARM = {
  title: "Harm stopped",
  noun: "harm stopped",
  verb: "stops",
  goal: "Stop the most harm",
  of: "of all harm",
  curve: "The harm that each budget can stop",
  axis: "Harm stopped",
};

export const detectionWords = (isWeighted) => (isWeighted ? BY_HARM : BY_COUNT);

/** The words for a policy's metrics. */
export const wordsOf = (metrics) =>
  detectionWords(metrics.detection_by_count != null || Boolean(metrics.weighted));

/** Whether a problem or a `learn` request weights its threats, for when there are no metrics yet. */
export const weighsHarm = ({ types, streams, harm_column: column } = {}) =>
  Boolean(column) || [...(types ?? []), ...(streams ?? [])].some(({ harm }) => (harm ?? 1) !== 1);

/** Whether there is more to a problem than one lane whose threats are all alike. */
export const isWholePort = (problem) =>
  weighsHarm(problem) || ["streams", "shifts", "adversaries"].some((part) => problem[part]?.length);
