// The ROC curves of a problem that is still being written.

import * as api from "../core/api.js";
import { isObject } from "./draft.js";

/** Only what shapes the curves, so that a missing cost does not keep them from being drawn. */
function readingsOnly({ sensors, types, joint }) {
  const bare = ({ name, labels, thresholds, probabilities, distributions, roc, alarm }) => ({
    name,
    cost: 0,
    labels,
    thresholds,
    probabilities,
    distributions,
    roc,
    alarm,
  });
  return { inspection: { cost: 1 }, sensors: sensors.map(bare), types, joint };
}

export class SensorCurves {
  #bySensor = new WeakMap();

  of(sensor) {
    return this.#bySensor.get(sensor);
  }

  /** A sensor with a fault loses its curve, and the others keep the last that they had. */
  async update(problem, signal) {
    if (!Array.isArray(problem?.sensors) || !problem.sensors.every(isObject)) return;
    const sensors = [...problem.sensors];
    try {
      const { items } = await api.post("roc-curves", { body: readingsOnly(problem), signal });
      sensors.forEach((sensor, index) => this.#bySensor.set(sensor, items[index]));
    } catch (error) {
      if (!api.isRefusal(error)) throw error;
      for (const { pointer } of error.faults)
        this.#bySensor.delete(sensors[/^\/sensors\/(\d+)/.exec(pointer)?.[1]]);
    }
  }
}
