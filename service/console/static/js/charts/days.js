// One figure by day, against its promise.

import { h, svg } from "../core/dom.js";
import { linearScale } from "./scales.js";

const [WIDTH, HEIGHT] = [360, 170];
const [LEFT, RIGHT, TOP, BOTTOM] = [52, WIDTH - 14, 10, HEIGHT - 24];
const [DAY, MOST_DOTS] = [86_400_000, 62];

const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" });

/** `points` are `[day, value]`, oldest first. A day with no value breaks the line, and one day is none. */
export function dayChart(title, points, format, promised) {
  const known = points.filter(([, value]) => value != null).map(([d, v]) => [Date.parse(d), v]);
  if (known.length < 2) return null;
  const [[first], [last]] = [known[0], known.at(-1)];
  const scale = linearScale(1.15 * Math.max(promised ?? 0, ...known.map(([, v]) => v)) || 1);
  const x = (time) => LEFT + (RIGHT - LEFT) * ((time - first) / (last - first));
  const y = (value) => BOTTOM - (BOTTOM - TOP) * scale.place(value);
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  const level = (value) => `${LEFT},${y(value)} ${RIGHT},${y(value)}`;
  const runs = [];
  for (const [index, point] of known.entries()) {
    if (point[0] - known[index - 1]?.[0] === DAY) runs.at(-1).push(point);
    else runs.push([point]);
  }
  const dot = ([time, value]) =>
    svg(
      "circle",
      { cx: x(time), cy: y(value), r: 3 },
      svg("title", {}, `${calendar.format(time)}: ${format(value)}`),
    );
  const latest = `${title}: ${format(known.at(-1)[1])} on ${calendar.format(last)}`;
  return h(
    "figure",
    { class: "days" },
    h(
      "figcaption",
      {},
      h("b", {}, title),
      promised != null && h("span", { class: "muted" }, ` promised ${format(promised)}, dashed`),
    ),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": latest },
      scale
        .ticks(4)
        .map((tick) => [
          svg("polyline", { class: "grid", points: level(tick) }),
          text(LEFT - 6, y(tick) + 4, "end", format(tick)),
        ]),
      text(LEFT, HEIGHT - 5, "start", calendar.format(first)),
      text(RIGHT, HEIGHT - 5, "end", calendar.format(last)),
      promised != null &&
        svg("g", { class: "series s1" }, svg("polyline", { points: level(promised) })),
      svg(
        "g",
        { class: "series s0" },
        runs.map((run) => [
          svg("polyline", { points: run.map(([time, v]) => `${x(time)},${y(v)}`).join(" ") }),
          (known.length <= MOST_DOTS || run.length === 1) && run.map(dot),
        ]),
      ),
    ),
  );
}
