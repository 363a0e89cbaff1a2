// What each value of a column of findings means. A mark is "threat", "harmless" or "unknown".

const LIKELY_COLUMN = /outcome|class|found|finding|result|threat|fraud/i;
const LIKELY = {
  threat: /^(1|y|yes|true|bad|threat|positive|fraud|illicit)$/,
  harmless: /^(0|n|no|false|good|harmless|negative|clean|nothing)$/,
};

export const BLANK = "(missing)";
export const keyOf = (value) => String(value).trim().toLowerCase() || BLANK;

/** The column that looks most like the findings. */
export function likelyColumn(columns) {
  const named = columns.find(({ name, distinct }) => LIKELY_COLUMN.test(name) && distinct <= 200);
  return (named ?? columns.findLast(({ distinct }) => distinct === 2) ?? columns.at(-1)).name;
}

/** The marks, by `keyOf`, that a request's lists make. */
export const marksOf = ({ threat = [], harmless = [] }) =>
  Object.fromEntries([
    ...harmless.map((value) => [keyOf(value), "harmless"]),
    ...threat.map((value) => [keyOf(value), "threat"]),
  ]);

/**
 * Each value of a tally with its `mark`: the user's, or else one that its spelling leaves no doubt
 * of, or else none. In a `selective` record, a blank is a container that was not opened.
 */
export function marked(tally, marks, selective) {
  return tally.map((one) => {
    const key = keyOf(one.value);
    const isFixed = Boolean(selective && one.value === BLANK);
    const likely = one.blank
      ? "unknown"
      : Object.keys(LIKELY).find((mark) => LIKELY[mark].test(key));
    const own = Object.hasOwn(marks, key) ? marks[key] : likely;
    return { ...one, isFixed, mark: isFixed ? "unknown" : own };
  });
}

export const valuesWith = (values, mark) => values.filter((one) => one.mark === mark);

/** The request's lists. They name only values that are on the screen, and leave none to a default. */
export const listsOf = (values) => ({
  threat: valuesWith(values, "threat").map(({ value }) => value),
  harmless: valuesWith(values, "harmless").map(({ value }) => value),
});
