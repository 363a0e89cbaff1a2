// What a policy costs, detects and keeps busy.

import { h } from "../core/dom.js";
import { amount, percent } from "../core/format.js";
import { bar, figure, figures, footnote } from "../ui/parts.js";

export function metricFigures(metrics, ...more) {
  return figures(
    figure("Cost", amount(metrics.cost), "per container"),
    figure("Detection", percent(metrics.detection), "of threats"),
    figure("False alarms", percent(metrics.false_alarm_rate), "of harmless cargo"),
    metrics.time > 0 && figure("Time", amount(metrics.time), "per container"),
    more,
  );
}

/** How sure a learned policy's figures are. */
export function intervals({ intervals: ends }) {
  const one = (title, { low, high }, format) =>
    h("li", {}, h("span", {}, title), h("b", {}, `${format(low)} to ${format(high)}`));
  return (
    ends &&
    h(
      "div",
      { class: "group" },
      h("h3", {}, "With 95% confidence"),
      h(
        "ul",
        { class: "rates intervals small" },
        one("Cost", ends.cost, amount),
        one("Detection", ends.detection, percent),
        one("False alarms", ends.false_alarm_rate, percent),
      ),
    )
  );
}

function rates(title, byName, tone) {
  const one = ([name, rate]) =>
    h("li", {}, h("span", {}, name), h("b", {}, percent(rate)), bar(rate, tone));
  return h(
    "div",
    { class: "group" },
    h("h3", {}, title),
    h("ul", { class: "rates small" }, Object.entries(byName).map(one)),
  );
}

export function loads({ load, detection_by_type: byType }) {
  const { release, ...busy } = load;
  return [
    rates("Load, as a share of all containers", busy),
    Object.values(busy).some((rate) => rate > 1.0005) &&
      footnote("Over 100% means repeat readings."),
    Object.keys(byType).length > 1 && rates("Detection by threat type", byType, "threat"),
  ];
}

/** Whether a reading has the same odds on every path that leads to it. */
export const isIndependent = ({ types, joint }) => (types?.length ?? 2) === 2 && !joint?.length;
