// A frontier in memory. Every question is a binary search, so its size does not slow a drag.

import * as api from "../core/api.js";

const COLUMNS = ["cost", "detection", "false_alarm_rate"];

/** The index of the last value at or below `value`, or -1. */
function lastAtOrBelow(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export class Curve {
  /** `columns` holds an array for each of COLUMNS. Cost and detection rise. */
  constructor(columns) {
    this.columns = columns;
    this.length = columns.cost.length;
    this.first = this.vertex(0);
    this.last = this.vertex(this.length - 1);
  }

  vertex(index) {
    return this.#between(index, index, 0);
  }

  /** The best mix at a cost or a detection, or the nearer end. With `pure`, the vertex that meets it. */
  at(axis, value, pure = false) {
    const values = this.columns[axis];
    const below = lastAtOrBelow(values, value);
    if (below < 0) return this.first;
    if (below === this.length - 1 || values[below] === value) return this.vertex(below);
    if (pure) return this.vertex(axis === "cost" ? below : below + 1);
    return this.#between(
      below,
      below + 1,
      (value - values[below]) / (values[below + 1] - values[below]),
    );
  }

  /** With each cost times `scale`, plus `fixed`. */
  priced(scale, fixed = 0) {
    return new Curve({ ...this.columns, cost: this.columns.cost.map((x) => x * scale + fixed) });
  }

  #between(below, above, weight) {
    const mix = (values) => values[below] + weight * (values[above] - values[below]);
    return Object.fromEntries(COLUMNS.map((name) => [name, mix(this.columns[name])]));
  }
}

export async function loadCurve(jobId, signal) {
  const response = await api.fetchFile(`jobs/${jobId}/frontier`, {
    query: { format: "csv" },
    signal,
  });
  const [header, ...rows] = (await response.text())
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  const column = (name) => {
    const place = header.indexOf(name);
    return [name, rows.map((row) => Number(row[place]))];
  };
  return new Curve(Object.fromEntries(COLUMNS.map(column)));
}

/** Straight lines from each point to the next. */
export const curveThrough = (...points) =>
  new Curve(Object.fromEntries(COLUMNS.map((name) => [name, points.map((point) => point[name])])));

/** Shades a series of the `chart` with its job's intervals once they come, if it has any. */
export async function shadeBand(chart, series, job, { scale, fixed = 0, signal }) {
  // The curve stands without its band, and the figures beside it have their own intervals.
  const { items } = await api.get(`jobs/${job}/band`, { signal }).catch(() => ({ items: [] }));
  const point =
    (end) =>
    ({ cost, intervals }) => ({ cost, detection: intervals.detection[end] });
  const edge = (end) => curveThrough(...items.map(point(end))).priced(scale, fixed);
  if (items.length) chart.shade(series, { low: edge("low"), high: edge("high") });
}
