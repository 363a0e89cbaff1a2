// What a version promised, beside what its recorded decisions show.

import { dayChart } from "../charts/days.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { amount, count, moment, percent, points } from "../core/format.js";
import { latest } from "../core/timing.js";
import { sentence } from "../core/wording.js";
import { situationFilter, situationInWords } from "../policy/situation.js";
import { field } from "../ui/controls.js";
import { card, errorNotice, figure, figures, footnote, notice } from "../ui/parts.js";
import { breakdowns } from "./breakdowns.js";
import { mainFigures, promisedTable } from "./promised.js";

const ALERTS = {
  readings_changed: (name) => `${name} no longer reads as modelled`,
  load_changed: (name) => `The load of ${name} is not as promised`,
  null_readings: (name) => `${name} often gives no reading`,
  findings_short: () => "Exams find fewer threats than they should",
  share_changed: () => "The share of traffic is not as planned",
};

const whole = (value) => amount(Math.round(value));

/**
 * Gives the `card`, the `alerts` for the top of the page, `refresh()`, and `follow(listener)`, which
 * gets each report. `outages` is the switch that an alert offers, if this is the live version.
 */
export function reportView({ name, version, metrics }, query, signal, outages) {
  const [content, alerts] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const listeners = [];
  let report = null;
  const run = latest(signal, (error) => {
    report = null;
    fill(content, errorNotice(error));
  });
  const refresh = () => run(load);
  const [from, to] = ["from", "to"].map((end) =>
    h("input", { type: "date", value: query[end], onchange: refresh }),
  );
  const only = situationFilter(metrics, refresh, {
    stream: query.only_stream,
    shift: query.only_shift,
  });

  async function load(loading) {
    const period = { from: from.value, to: to.value };
    const { stream, shift } = only.value();
    address.note({ ...period, only_stream: stream, only_shift: shift });
    const fresh = await api.get(`deployments/${name}/report`, {
      query: { version, ...period, stream, shift, words: true },
      signal: loading,
    });
    if (JSON.stringify(fresh) === JSON.stringify(report)) return;
    report = fresh;
    showAlerts();
    const parts = report.containers ? reportParts(report, metrics.yearly) : nothingYet(report);
    // A search that is being typed in a long table would go with it.
    if (content.querySelector("input:focus")) report = { ...report, isUndrawn: true };
    else refill(content, parts, breakdowns(report));
    for (const listener of listeners) listener(report, period);
  }

  function showAlerts() {
    const one = (alert) =>
      notice(
        "error",
        [
          !outages && `Under version ${version}`,
          ALERTS[alert.code]?.(alert.sensor ?? alert.action) ?? sentence(alert.code),
          situationInWords(alert),
        ]
          .filter(Boolean)
          .join(": "),
        h("p", {}, sentence(`Since ${moment(alert.since)}: ${alert.detail}.`)),
        alert.code === "null_readings" &&
          outages &&
          !outages.isDown(alert.sensor) &&
          h("div", {}, outages.button(alert.sensor)),
      );
    fill(alerts, report?.alerts.map(one));
  }

  if (outages) outages.onChange = showAlerts;
  refresh();
  const actions = h("div", { class: "period" }, field("From (UTC)", from), field("To", to));
  const about = `The recorded decisions of version ${version}.`;
  return {
    card: card(
      { title: "Promised and observed", about, actions },
      only.fields.length > 0 && h("div", { class: "fields" }, only.fields),
      content,
    ),
    alerts,
    refresh,
    follow: (listener) => listeners.push(listener),
  };
}

const nothingYet = ({ record }) =>
  h(
    "p",
    { class: "muted" },
    record
      ? "No container has been decided under this version in this period."
      : "Nothing is being recorded, so nothing says whether this policy keeps its promise.",
  );

function reportParts(report, yearly) {
  const { containers, threats, missed_threats: missed, days } = report;
  const loads = Object.entries(report.load).filter(
    ([move, { promised, observed }]) => move !== "release" && promised + observed > 0,
  );
  const byDay = (value) => days.map((day) => [day.day, value(day)]);
  const chart = (title, name, format) =>
    dayChart(
      title,
      byDay((day) => day[name]),
      format,
      report[name]?.promised,
    );
  return [
    !report.up_to_date &&
      notice("warning", null, "The latest decisions are not in these figures yet."),
    figures(
      figure("Containers", amount(containers), "decided"),
      figure("Awaiting findings", amount(report.awaiting_findings), "of those not released"),
      figure("Threats found", amount(threats.held + threats.audited + threats.released)),
      report.overrides > 0 &&
        figure("Overrides", amount(report.overrides), "ordered exams not done"),
      report.reversals > 0 &&
        figure("Reversals", amount(report.reversals), "holds turned into a release"),
      report.rerouted > 0 && figure("Rerouted", amount(report.rerouted), "changed stream or shift"),
      missed &&
        figure(
          "Threats missed",
          report.detection ? `about ${whole(missed.observed)}` : "not known",
          `${whole(missed.low)} to ${whole(missed.high)}`,
        ),
    ),
    promisedTable([
      ...mainFigures(report, yearly?.currency),
      ...loads.map(([move, load]) => [`Load of ${move}`, load, percent]),
    ]),
    footnote(
      "Verdicts allow for looking every day, so a promise just outside its interval is not yet broken. ",
      report.caught &&
        "The first figure is what the policy’s orders would find, and the second what exams really found. ",
      yearly && "A year’s cost is that of the planned traffic, at the cost per container so far.",
    ),
    report.outages?.map(({ down, containers: held }) =>
      footnote(
        `${count(held, "container")} came while ${down.join(", ")} was down, and are held to the fall-back’s promise.`,
      ),
    ),
    report.unrecorded?.map(({ from, to, key }) =>
      footnote(
        `Nothing was recorded from ${moment(from)} ${to ? `to ${moment(to)}` : "on"}: ${key} turned the record off.`,
      ),
    ),
    footnote(
      report.detection_reason && sentence(`Detection is not known: ${report.detection_reason}. `),
      report.detection_note && `${sentence(report.detection_note)}. `,
      auditInWords(report),
    ),
    h(
      "div",
      { class: "day-charts" },
      chart("Containers a day", "containers", amount),
      chart("Cost per container", "cost", amount),
      loads
        .filter(
          ([, { promised, observed }]) => Math.abs(promised - 1) + Math.abs(observed - 1) > 1e-9,
        )
        .map(([move, { promised }]) =>
          dayChart(
            `Load of ${move}`,
            byDay((day) => day.load[move]),
            percent,
            promised,
          ),
        ),
      chart("False alarms", "false_alarm_rate", percent),
    ),
    report.ended_alerts.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, count(report.ended_alerts.length, "alert has ended", "alerts have ended")),
        report.ended_alerts.map((alert) =>
          footnote(
            `${moment(alert.since)} to ${moment(alert.ended_at)}: ${sentence(alert.detail)}.`,
          ),
        ),
      ),
  ];
}

function auditInWords({ audit: { needed }, threats }) {
  const audits = needed.containers ? `, in about ${count(needed.containers, "audit")}` : "";
  return (
    `Knowing detection to within ${points(needed.precision)} takes ` +
    `${count(needed.threats, "audited threat")}${audits}. So far there are ${amount(threats.audited)}.`
  );
}
