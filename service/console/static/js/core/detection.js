// What `detection` is called: where threats are weighted by their harm, it is "harm stopped".

const BY_COUNT = {
  title: "Detection",
  noun: "detection",
  of: "of threats",
  axis: "Threats detected",
};
const BY_HARM = {
  title: "Harm stopped",
  noun: "harm stopped",
  of: "of all harm",
  axis: "Harm stopped",
};

export const detectionWords = (isWeighted) => (isWeighted ? BY_HARM : BY_COUNT);

/** The words for a policy's metrics. */
export const wordsOf = (metrics) => detectionWords(metrics.detection_by_count != null);

/** Whether a problem or a `learn` request weights its threats, for when there are no metrics yet. */
export const weighsHarm = ({ types, streams, harm_column: column } = {}) =>
  Boolean(column) || [...(types ?? []), ...(streams ?? [])].some(({ harm }) => (harm ?? 1) !== 1);
