// The still part of a cost-detection chart: its grid and its curves.

import { svg } from "../core/dom.js";
import { amount, percent, short } from "../core/format.js";

const MOST_DOTS = 60;
const RATES = [0, 0.2, 0.4, 0.6, 0.8, 1];

/** Pixels for costs and detections, in a chart of this width. */
export function frameOf(width, scale) {
  const height = Math.round(Math.min(440, Math.max(280, 0.56 * width)));
  const [left, right, top, bottom] = [46, width - 16, 28, height - 46];
  return {
    width,
    height,
    left,
    right,
    top,
    bottom,
    scale,
    x: (cost) => left + (right - left) * scale.place(cost),
    y: (detection) => bottom - (bottom - top) * detection,
    costAt: (x) => scale.cost(Math.min(1, Math.max(0, (x - left) / (right - left)))),
    detectionAt: (y) => Math.min(1, Math.max(0, (bottom - y) / (bottom - top))),
  };
}

export function grid({ left, right, top, bottom, scale, x, y }, money, words) {
  const line = (x1, y1, x2, y2) => svg("line", { class: "grid", x1, y1, x2, y2 });
  const text = (x, y, anchor, words, style) =>
    svg("text", { x, y, "text-anchor": anchor, class: style }, words);
  const unit = money.currency ? `, in ${money.currency}` : "";
  const caption = `Cost ${money.per}${unit}${scale.low ? " (logarithmic)" : ""}`;
  return [
    RATES.map((rate) => [
      line(left, y(rate), right, y(rate)),
      text(left - 8, y(rate) + 4, "end", percent(rate)),
    ]),
    scale
      .ticks(Math.max(3, (right - left) / 90))
      .map((cost) => [
        line(x(cost), top, x(cost), bottom),
        text(x(cost), bottom + 18, "middle", (money.isYearly ? short : amount)(cost)),
      ]),
    text(4, 12, "start", words.axis, "caption"),
    text((left + right) / 2, bottom + 40, "middle", caption, "caption"),
  ];
}

/** A point for each pixel across and up, whatever the number of vertices. Chords bend on a log axis. */
function outline(frame, curve) {
  const start = Math.max(curve.first.cost, frame.scale.low);
  const costs = [start];
  for (let x = frame.left; x <= frame.right; x += 1) costs.push(frame.costAt(x));
  for (let y = frame.top; y <= frame.bottom; y += 1)
    costs.push(curve.at("detection", frame.detectionAt(y)).cost);
  return costs
    .filter((cost) => cost >= start)
    .sort((a, b) => a - b)
    .map(
      (cost) =>
        `${frame.x(cost).toFixed(1)},${frame.y(curve.at("cost", cost).detection).toFixed(1)}`,
    );
}

const bandOutline = (frame, { low, high }) =>
  [...outline(frame, high), ...outline(frame, low).reverse()].join(" ");

/** `style` is a class of charts.css. A `filled` curve also shows its vertices, if they are few.
 * A `band` is the `low` and the `high` curve of its intervals. */
export function drawSeries(frame, { curve, style, filled, band }) {
  const points = outline(frame, curve).join(" ");
  const floor = `${frame.right},${frame.bottom} ${frame.x(curve.first.cost)},${frame.bottom}`;
  const dots = Array.from(
    { length: filled && curve.length <= MOST_DOTS ? curve.length : 0 },
    (_, i) => curve.vertex(i),
  );
  return svg(
    "g",
    { class: `series ${style}` },
    band && svg("polygon", { class: "band", points: bandOutline(frame, band) }),
    filled && !band && svg("polygon", { points: `${points} ${floor}` }),
    svg("polyline", { points }),
    dots.filter(({ cost }) => cost >= frame.scale.low).map((vertex) => dot(frame, vertex, 3)),
  );
}

export const dot = (frame, { cost, detection }, r, style) =>
  svg("circle", { cx: frame.x(cost), cy: frame.y(detection), r, class: style });
