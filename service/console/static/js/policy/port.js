// A whole port's figures: the ways through it, each stream, and each shift's queues.

import { wordsOf } from "../core/detection.js";
import { h } from "../core/dom.js";
import { amount, minutes, percent, points, signed } from "../core/format.js";
import { Money } from "../core/money.js";
import { longTable } from "../ui/long-table.js";
import { bar, card, number, table } from "../ui/parts.js";
import { QUEUE_COLUMNS, detectionCell } from "./metrics.js";

const rate = (value) => [percent(value), bar(value, "threat")];

/** One lane's metrics have none of them. */
export const portCards = (metrics) => [
  outagesCard(metrics),
  waysCard(metrics),
  streamsCard(metrics),
  queuesCard(metrics),
];

function outagesCard(metrics) {
  const { outages = [], outages_without_fallback: lost = [] } = metrics;
  const [money, words] = [Money.of(metrics), wordsOf(metrics)];
  const known = (cell) => (outage) => (outage.cost == null ? null : cell(outage));
  const change = (value, format) => h("small", {}, value ? signed(value, format) : "the same");
  const longest = ({ queues }) =>
    Math.max(0, ...Object.values(queues ?? {}).map(({ wait }) => wait ?? Infinity));
  const columns = [
    {
      title: "Down",
      class: "name",
      cell: ({ down, cost }) => [
        down.join(", "),
        cost == null &&
          h("small", {}, "No policy keeps the limits: containers that need it are opened."),
      ],
    },
    number(
      words.title,
      known((own) => [detectionCell(own), change(own.detection - metrics.detection, points)]),
    ),
    number(
      `Cost ${money.per}`,
      known(({ cost }) => [
        money.show(cost * money.scale),
        change(Number((cost - metrics.cost).toFixed(6)) * money.scale, money.show),
      ]),
    ),
    number(
      "Inspected",
      known(({ load }) => percent(load.inspect ?? 0)),
    ),
    metrics.queues &&
      number(
        "Longest mean wait",
        known((own) => minutes(Number.isFinite(longest(own)) ? longest(own) : null)),
      ),
  ];
  const rows = [...outages, ...lost.map((down) => ({ down }))];
  const about =
    "The fall-back that the gate follows while these sensors are down, against the normal policy.";
  return rows.length > 0 && card({ title: "Outages", about }, table(columns, rows));
}

function waysCard({ weakest, adversaries, detection_by_type: byType }) {
  const chosen = Object.entries(adversaries ?? {});
  const ways = [
    weakest && { title: "The weakest way", ...weakest },
    ...chosen.map(([name, way]) => ({ title: `Adversary ${name}`, ...way })),
  ].filter(Boolean);
  const part = (title, key) => ways.some((way) => way[key]) && { title, cell: (way) => way[key] };
  const columns = [
    { title: "Way", class: "name", cell: (way) => way.title },
    part("Stream", "stream"),
    part("Shift", "shift"),
    Object.keys(byType).length > 1 && part("Threat type", "type"),
    number("Threats found", (way) => rate(way.detection)),
  ];
  const about = chosen.length
    ? "The way that is detected least, and the one by which each adversary gets most harm through."
    : "The way that is detected least. To plan against someone who would find it, add an adversary.";
  return ways.length > 0 && card({ title: "Ways through", about }, table(columns, ways));
}

function streamsCard(metrics) {
  const streams = Object.entries(metrics.streams ?? {}).map(([name, own]) => ({ name, ...own }));
  const held = ({ load }) => Math.max(0, Number((1 - (load.release ?? 0)).toFixed(12)));
  const columns = [
    { title: "Stream", class: "name", cell: ({ name }) => name },
    number("Cost", ({ cost }) => amount(cost)),
    metrics.time > 0 && number("Time", ({ time }) => amount(time)),
    number("Not released", (stream) => percent(held(stream))),
    number(wordsOf(metrics).title, ({ detection }) => rate(detection)),
  ];
  const about = `For each container of a stream.${metrics.adversaries ? " Adversaries are left out." : ""}`;
  const finding = {
    noun: "stream",
    nameOf: ({ name }) => name,
    rank: ({ detection }) => detection,
  };
  return (
    streams.length > 0 && card({ title: "Streams", about }, longTable(columns, streams, finding))
  );
}

function queuesCard({ shifts }) {
  const queues = Object.entries(shifts ?? {}).flatMap(([shift, own]) =>
    Object.entries(own.queues).map(([name, queue]) => ({ shift, name, ...queue })),
  );
  const columns = QUEUE_COLUMNS.toSpliced(1, 0, { title: "Shift", cell: ({ shift }) => shift });
  const finding = {
    noun: "station or shift",
    nameOf: ({ name, shift }) => `${name} ${shift}`,
    rank: ({ utilization }) => -(utilization ?? Number.MAX_VALUE),
  };
  const about = "In each shift’s busy hour, by Erlang’s formula. Batches wait longer.";
  return (
    queues.length > 0 &&
    card({ title: "Queues by shift", about }, longTable(columns, queues, finding))
  );
}
