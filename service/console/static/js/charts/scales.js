// A cost axis: `place` maps a cost to 0..1, and `cost` maps it back.

const MOST_DECADES = 6;
// The logarithmic axis starts about where the first curve reaches this much detection.
const FIRST_DETECTION = 0.05;

export function linearScale(high) {
  function ticks(most) {
    const unit = 10 ** Math.floor(Math.log10(high / most));
    const step = unit * [1, 2, 5, 10, 20].find((times) => high / (unit * times) <= most);
    return Array.from({ length: Math.floor(high / step + 1e-9) + 1 }, (_, index) => index * step);
  }
  return { low: 0, place: (cost) => cost / high, cost: (place) => place * high, ticks };
}

function logarithmic(start, high) {
  const first = Math.floor(
    Math.log10(Math.min(high / 100, Math.max(start, high / 10 ** MOST_DECADES))),
  );
  const span = Math.log10(high) - first;
  function ticks(most) {
    const every = Math.ceil(span / (most + 1));
    return Array.from(
      { length: Math.floor(span / every) + 1 },
      (_, index) => 10 ** (first + index * every),
    );
  }
  return {
    low: 10 ** first,
    place: (cost) => Math.max(0, (Math.log10(cost) - first) / span),
    cost: (place) => 10 ** (first + place * span),
    ticks,
  };
}

export function costScale(kind, curves) {
  const high = Math.max(...curves.map((curve) => curve.last.cost)) || 1;
  if (kind !== "log") return linearScale(high);
  return logarithmic(
    Math.min(...curves.map((curve) => curve.at("detection", FIRST_DETECTION).cost)),
    high,
  );
}

/** Logarithmic where a linear axis would squeeze most of the gain against its left edge. */
export function fittingScale(curves) {
  const high = Math.max(...curves.map((curve) => curve.last.cost));
  const [curve] = curves;
  return curve.at("detection", 0.8 * curve.last.detection).cost < high / 10 ? "log" : "linear";
}
