// Several frontiers or policies on one chart, and a table of them all at one target.

import { costChart, swatch } from "../charts/chart.js";
import {
  noteTarget,
  outOfReach,
  pointOn,
  targetFields,
  targetInAddress,
} from "../charts/target.js";
import * as address from "../core/address.js";
import { detectionWords, weighsHarm } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, percent, points, roundUp, signed } from "../core/format.js";
import { Money, budgetDoubt } from "../core/money.js";
import { card, empty, notice, table } from "../ui/parts.js";

const STYLES = 6;
const UNLIKE =
  "Some of these jobs count threats and others harm stopped, so their rates differ in kind.";
const NO_POLICY = "No policy keeps the limits.";

/**
 * `entries` are `{name, job, problem, curve, yearlyCost, single}`, with no `curve` if the limits
 * clash. The first is the one that the others are measured against.
 */
export function comparisonView(entries) {
  const traffics = entries.map(({ problem }) => problem.traffic);
  const currencies = [...new Set(traffics.map((one) => one?.currency).filter(Boolean))];
  if (currencies.length > 1)
    return notice("warning", null, `Costs in ${currencies.join(" and ")} cannot be compared.`);
  const weighted = new Set(entries.map(({ problem }) => weighsHarm(problem)));
  const words = detectionWords(!weighted.has(false));
  const money = new Money(traffics.every(Boolean) && { ...traffics[0], currency: currencies[0] });
  const all = entries.map((entry, index) => {
    const fixed = money.isYearly ? (entry.yearlyCost ?? 0) : 0;
    return {
      ...entry,
      fixed,
      curve: entry.curve?.priced(money.isYearly ? traffics[index].containers : 1, fixed),
      style: `s${index && 1 + ((index - 1) % (STYLES - 1))}`,
    };
  });
  const series = all.filter(({ curve }) => curve);
  if (!series.length) return card({}, empty("Nothing to compare", NO_POLICY));
  const chart = costChart(series, money, words, pick);
  const boxes = targetFields(money, words, pick);
  const figures = h("div", { class: "stack" });

  function pick(target) {
    const rows = all.map((one) => ({
      ...one,
      point: one.curve && pointOn(one.curve, target),
      unmet: one.curve ? outOfReach(one.curve, target, words) : NO_POLICY,
    }));
    const marks = rows
      .filter(({ point }) => point)
      .map(({ point, style }) => ({ ...point, style }));
    const doubt = budgetDoubt(entries[0].problem, money.query(target));
    chart.mark(target, marks);
    boxes.show(target, marks[0]);
    fill(
      figures,
      [doubt, weighted.size > 1 && UNLIKE].map((text) => text && notice("warning", null, text)),
      table(columns(target, rows[0], money, words), rows),
    );
    noteTarget(money.query(target));
  }

  const singles = series.filter(({ single }) => single).map(({ curve }) => curve.last.cost);
  const enough = singles.length ? { budget: roundUp(Math.max(...singles), 6) } : undefined;
  pick(targetInAddress(money, enough));
  const curves = card(
    {
      title: words.curve,
      about: "Drag along the chart, or type a target.",
      actions: chart.scaleSwitch,
    },
    chart.element,
  );
  const rows = card({ title: "Side by side" }, boxes.element, figures);
  return money.isYearly
    ? h("div", { class: "stack" }, rows, curves)
    : h("div", { class: "split even" }, curves, rows);
}

function columns(target, base, money, words) {
  const met = (cell) => (row) => !row.unmet && cell(row.point, row);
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
      cell: (row) => row !== base && !base.unmet && met(inWords)(row),
    };
  };
  const detection = (title) => [
    { title: words.title, class: "number", cell: met((point) => percent(point.detection)) },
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
  const figures = money.isYearly
    ? [...detection(`Change in ${words.noun}`), ...cost("Change in cost")]
    : ("budget" in target ? detection : cost)("Change");
  return [{ title: "Name", class: "name", cell: name }, ...figures];
}
