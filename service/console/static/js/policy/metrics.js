// What a policy costs, detects and keeps busy.

import { detectionWords, wordsOf } from "../core/detection.js";
import { h } from "../core/dom.js";
import { amount, minutes, percent } from "../core/format.js";
import { Money } from "../core/money.js";
import { bar, figure, figures, footnote, table } from "../ui/parts.js";

/** A figure's 95% interval in words, if it is learned or rests on trials. */
export function interval({ intervals }, name, format = percent) {
  const { low, high } = intervals?.[name] ?? {};
  return high > low ? `${format(low)} to ${format(high)}` : null;
}

export function metricFigures(metrics, words = wordsOf(metrics), ...more) {
  const { yearly, detection_by_count: byCount } = metrics;
  const note = (text, ...asked) => [
    text,
    interval(metrics, ...asked) && h("span", { class: "interval" }, interval(metrics, ...asked)),
  ];
  const inAYear = (cost) => amount(cost * Money.of(metrics).scale);
  return [
    figures(
      yearly && figure("Cost a year", amount(yearly.cost), note(yearly.currency, "cost", inAYear)),
      figure("Cost", amount(metrics.cost), note("per container", "cost", amount)),
      figure(words.title, percent(metrics.detection), note(words.of, "detection")),
      byCount != null && figure("Threats found", percent(byCount), "by number"),
      figure(
        "False alarms",
        percent(metrics.false_alarm_rate),
        note("of harmless cargo", "false_alarm_rate"),
      ),
      metrics.time > 0 && figure("Time", amount(metrics.time), "per container"),
      more,
    ),
    metrics.intervals && footnote("Ranges are 95% intervals. ", metrics.next_trial),
  ];
}

/** For a column of Detection, in which only some rows may be weighted by harm. */
export const detectionCell = (metrics) => [
  percent(metrics.detection),
  interval(metrics, "detection") && h("small", {}, interval(metrics, "detection")),
  wordsOf(metrics) === detectionWords(true) && h("small", {}, wordsOf(metrics).noun),
];

function rates(title, byName, tone, words = percent) {
  const one = ([name, rate]) =>
    h("li", {}, h("span", {}, name), h("b", {}, words(rate, name)), bar(rate, tone));
  return h(
    "div",
    { class: "group" },
    h("h3", {}, title),
    h("ul", { class: "rates small" }, Object.entries(byName).map(one)),
  );
}

export function loads({ load, detection_by_type: byType, yearly, queues, shifts, adversaries }) {
  const { release, ...busy } = load;
  const inAYear = (_, name) => amount(Math.round(yearly.containers[name]));
  return [
    yearly
      ? rates("Containers a year", busy, "", inAYear)
      : rates("Load, as a share of all containers", busy),
    Object.values(busy).some((rate) => rate > 1.0005) &&
      footnote(yearly ? "Repeat readings count each time." : "Over 100% means repeat readings."),
    !shifts && Object.keys(queues ?? {}).length > 0 && queueTable(queues),
    Object.keys(byType).length > 1 &&
      rates(
        `Detection by threat type${adversaries ? ", adversaries left out" : ""}`,
        byType,
        "threat",
      ),
  ];
}

const used = ({ utilization }) => (utilization == null ? "over 100%" : percent(utilization));
const waits = ({ wait, wait_95: longest }) =>
  wait == null
    ? h("span", { class: "badge failed" }, "No end")
    : [
        minutes(wait),
        h("small", {}, longest ? `95% within ${minutes(longest)}` : "95% do not wait"),
      ];

/** For rows of a queue's figures with its station's `name`. */
export const QUEUE_COLUMNS = [
  { title: "Station", class: "name", cell: ({ name }) => name },
  { title: "Utilization", class: "number", cell: used },
  { title: "Mean wait", class: "number", cell: waits },
];

function queueTable(queues) {
  const rows = Object.entries(queues).map(([name, queue]) => ({ name, ...queue }));
  return h(
    "div",
    { class: "group queues" },
    h("h3", {}, "Queues in the busy hour"),
    table(QUEUE_COLUMNS, rows),
    footnote("By Erlang’s formula: containers come one by one, at random. Batches wait longer."),
  );
}

/** Whether a reading has the same odds on every path that leads to it. */
export const isIndependent = ({ types, joint }) => (types?.length ?? 2) === 2 && !joint?.length;
