// Detection against cost, with a target that can be dragged or moved by the arrow keys.

import * as address from "../core/address.js";
import { fill, h, svg } from "../core/dom.js";
import { percent, round } from "../core/format.js";
import { choice } from "../ui/controls.js";
import { dot, drawSeries, frameOf, grid } from "./plot.js";
import { costScale, fittingScale } from "./scales.js";

const SCALES = [
  ["linear", "Linear"],
  ["log", "Logarithmic"],
];
const STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -10,
  PageUp: 10,
  Home: -100,
  End: 100,
};

export const swatch = (style) =>
  svg(
    "svg",
    { class: `swatch series ${style}`, viewBox: "0 0 28 8", "aria-hidden": "true" },
    svg("polyline", { points: "0,4 28,4" }),
  );

/**
 * `series` are `{name, curve, style, filled}`, with costs in `money`, and detection in `words`.
 * `onPick` gets `{budget}` or `{detection}`. `tools` stand beside the legend.
 * Gives the element, the switch between the axes, and `mark(target, points)`.
 */
export function costChart(series, money, words, onPick, tools) {
  const curves = series.map(({ curve }) => curve);
  const asked = address.read().query.scale;
  let kind = SCALES.some(([name]) => name === asked) ? asked : fittingScale(curves);
  let frame = null;
  let marked = null;
  const [still, marks] = [svg("g"), svg("g", { class: "marks" })];
  const picture = svg("svg", { "aria-hidden": "true" }, still, marks);
  const area = h(
    "div",
    {
      class: "chart",
      tabindex: 0,
      role: "slider",
      "aria-label": "Target on the curve",
      "aria-valuemin": 0,
    },
    picture,
  );

  function draw() {
    if (!area.clientWidth) return;
    frame = frameOf(area.clientWidth, costScale(kind, curves));
    picture.setAttribute("viewBox", `0 0 ${frame.width} ${frame.height}`);
    area.ariaValueMax = frame.scale.cost(1);
    fill(
      still,
      grid(frame, money, words),
      series.toReversed().map((one) => drawSeries(frame, one)),
    );
    if (marked) mark(marked.target, marked.points);
  }

  /** `points` are `{cost, detection, style, label}`; the first one is the handle. */
  function mark(target, points) {
    marked = { target, points };
    if (!points.length) return fill(marks);
    const [{ cost, detection }] = points;
    area.ariaValueNow = cost;
    area.ariaValueText = `cost ${money.show(cost)}, ${words.noun} ${percent(detection)}`;
    if (frame)
      fill(
        marks,
        guides(frame, points[0]),
        points.toReversed().map((point) => markOf(frame, point)),
      );
  }

  function pickAt(event) {
    const x = event.clientX - picture.getBoundingClientRect().left;
    onPick({ budget: round(frame.costAt(x), 3) });
  }

  function onKey(event) {
    const step = STEPS[event.key];
    if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const {
      target,
      points: [point = curves[0].last],
    } = marked;
    const within = (place) => Math.min(1, Math.max(0, place + step / 100));
    if (event.key === "ArrowUp" || event.key === "ArrowDown") {
      onPick({ detection: Math.round(100 * within(target.detection ?? point.detection)) / 100 });
    } else {
      onPick({
        budget: round(frame.scale.cost(within(frame.scale.place(target.budget ?? point.cost))), 3),
      });
    }
  }

  area.addEventListener("keydown", onKey);
  area.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    area.setPointerCapture(event.pointerId);
    pickAt(event);
  });
  area.addEventListener(
    "pointermove",
    (event) => area.hasPointerCapture(event.pointerId) && pickAt(event),
  );
  // Drawing sets the height, which an observer of the area itself would report as a loop.
  const ruler = h("div");
  new ResizeObserver(draw).observe(ruler);

  const scaleSwitch = choice("Cost axis", SCALES, kind, (chosen) => {
    kind = chosen;
    address.note({ scale: kind });
    draw();
  });
  const note = h("li", { class: "muted", hidden: true }, "Shaded: 95% interval");
  const legend = h(
    "ul",
    { class: "legend" },
    series.map(({ name, style }) => h("li", {}, swatch(style), name)),
    note,
  );
  return {
    element: h("div", {}, ruler, area, h("div", { class: "chart-foot" }, legend, tools)),
    scaleSwitch,
    mark,
    /** Shades the intervals of one of the series. */
    shade(one, band) {
      one.band = band;
      note.hidden = false;
      draw();
    },
  };
}

function guides(frame, { cost, detection }) {
  const [x, y] = [Math.min(frame.right, frame.x(cost)), frame.y(detection)];
  return svg("path", { class: "guide", d: `M${frame.left} ${y}H${x}V${frame.bottom}` });
}

function markOf(frame, point) {
  const shown = { ...point, cost: Math.min(point.cost, frame.scale.cost(1)) };
  const [x, y] = [frame.x(shown.cost), frame.y(shown.detection)];
  // Below and to the right of a rising curve is always free, but for the chart's own edges.
  const width = 8 * (point.label?.length ?? 0);
  const place = {
    x: x + 14 + width <= frame.right ? x + 14 : Math.max(0, frame.right - width),
    y: Math.min(y + 24, frame.bottom - 8),
  };
  return svg(
    "g",
    { class: `series ${point.style}` },
    dot(frame, shown, point.label ? 8 : 5, "mark"),
    point.label && svg("text", { class: "label", ...place }, point.label),
  );
}
