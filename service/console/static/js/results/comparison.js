// Several frontiers or policies on one chart, and a table of them all at one target.

import { costChart, swatch } from "../charts/chart.js";
import { shadeBand } from "../charts/curve.js";
import {
  doubtsOf,
  hasTarget,
  keepTarget,
  outOfReach,
  pointOn,
  targetFields,
  targetInAddress,
} from "../charts/target.js";
import * as address from "../core/address.js";
import { detectionWords, weighsHarm } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, percent, points, round, roundUp, signed } from "../core/format.js";
import { Money } from "../core/money.js";
import { interval } from "../policy/metrics.js";
import { card, empty, notice, table } from "../ui/parts.js";

const STYLES = 6;
const UNLIKE =
  "Some of these jobs count threats and others harm stopped, so their rates differ in kind.";
const OFF_TARGET = "Its one policy does not meet this target.";
const NO_POLICY = "No policy keeps the limits.";

/**
 * `entries` are `{name, job, problem, curve, yearlyCost, single}`, with no `curve` if the limits
 * clash. The first is the one that the others are measured against.
 */
export function comparisonView(entries, signal) {
  const traffics = entries.map(({ problem }) => problem.traffic);
  const currencies = [...new Set(traffics.map((one) => one?.currency).filter(Boolean))];
  if (currencies.length > 1)
    return notice("warning", null, `Costs in ${currencies.join(" and ")} cannot be compared.`);
  const weighted = new Set(entries.map(({ problem }) => weighsHarm(problem)));
  const words = detectionWords(!weighted.has(false));
  const money = new Money(traffics.every(Boolean) && { ...traffics[0], currency: currencies[0] });
  const all = entries.map((entry, index) => {
    const fixed = money.isYearly ? (entry.yearlyCost ?? 0) : 0;
    const scale = money.isYearly ? traffics[index].containers : 1;
    return {
      ...entry,
      fixed,
      scale,
      curve: entry.curve?.priced(scale, fixed),
      style: `s${index && 1 + ((index - 1) % (STYLES - 1))}`,
    };
  });
  const series = all.filter(({ curve }) => curve);
  if (!series.length) return card({}, empty("Nothing to compare", NO_POLICY));
  // Single policies are set side by side as they are.
  const isTargeted = series.some(({ single }) => !single);
  const chart = costChart(series, money, words, (target) => isTargeted && pick(target));
  for (const one of series.filter(({ single }) => !single))
    shadeBand(chart, one, one.job, { ...one, signal }).then(() => one.band && showRows());
  const boxes = targetFields(money, words, pick);
  const [figures, doubts] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const doubt = doubtsOf(series[0].job, doubts, signal);

  let picked;

  function pick(target) {
    picked = target;
    showRows();
    if (!isTargeted) return;
    keepTarget(money.query(target ?? {}));
    doubt(money.query(target ?? {}));
  }

  function showRows() {
    const target = picked ?? {};
    const rows = all.map((one) => {
      const unmet = one.curve ? outOfReach(one.curve, target, words) : NO_POLICY;
      const point = one.single ? one.curve?.last : picked && !unmet && pointOn(one.curve, target);
      return { ...one, point, unmet: one.single && point ? unmet && OFF_TARGET : unmet };
    });
    const marks = rows
      .filter(({ point }) => point)
      .map(({ point, style }) => ({ ...point, style }));
    chart.mark(target, marks);
    boxes.show(target, rows.find(({ point, single }) => point && !single)?.point);
    fill(
      figures,
      weighted.size > 1 && notice("warning", null, UNLIKE),
      (picked || !isTargeted) && table(columns(target, rows[0], money, words), rows),
    );
  }

  const singles = series.filter(({ single }) => single).map(({ curve }) => curve.last.cost);
  const enough = singles.length > 0 && !hasTarget() && { budget: roundUp(Math.max(...singles), 6) };
  pick(isTargeted ? enough || targetInAddress(money, series[0].curve) : null);
  const curves = card(
    {
      title: words.curve,
      about: isTargeted && "Drag along the chart, or type a target.",
      actions: chart.scaleSwitch,
    },
    chart.element,
  );
  const rows = card({ title: "Side by side" }, isTargeted && boxes.element, doubts, figures);
  return money.isYearly
    ? h("div", { class: "stack" }, rows, curves)
    : h("div", { class: "split even" }, curves, rows);
}

/** A frontier's interval is read off its band, which joins those of a few of its policies. */
function withInterval({ cost, detection }, { band, ...row }) {
  const end = (edge) => percent(round(band[edge].at("cost", cost).detection, 2));
  const range = band ? `about ${end("low")} to ${end("high")}` : interval(row, "detection");
  return [percent(detection), range && h("small", {}, range)];
}

function columns(target, base, money, words) {
  const met = (cell) => (row) => (row.point ? cell(row.point, row) : null);
  const ownTarget = ({ fixed, single }) =>
    single ? {} : money.query("budget" in target ? { budget: target.budget - fixed } : target);
  const name = (row) => [
    swatch(row.style),
    h("a", { href: address.link(`jobs/${row.job}`, ownTarget(row)) }, row.name),
    h("small", {}, row.unmet ?? `False alarms ${percent(row.point.false_alarm_rate)}`),
  ];
  const change = (title, measure, format) => {
    const inWords = (point) => {
      const difference = point[measure] - base.point[measure];
      return Math.abs(difference) <= 1e-9 * base.point[measure]
        ? "Same"
        : h("b", {}, signed(difference, format));
    };
    return {
      title,
      class: "number",
      cell: (row) => row !== base && Boolean(base.point) && met(inWords)(row),
    };
  };
  const detection = (title) => [
    { title: words.title, class: "number", cell: met(withInterval) },
    change(title, "detection", points),
  ];
  const spent = (point, { fixed }) => [
    money.show(point.cost),
    fixed !== 0 && h("small", {}, `with ${amount(fixed)} for the change`),
  ];
  const cost = (title) => [
    { title: money.isYearly ? "Cost a year" : "Cost", class: "number", cell: met(spent) },
    change(title, "cost", money.show),
  ];
  const figures =
    money.isYearly || !Object.keys(target).length
      ? [...detection(`Change in ${words.noun}`), ...cost("Change in cost")]
      : ("budget" in target ? detection : cost)("Change");
  return [{ title: "Name", class: "name", cell: name }, ...figures];
}
