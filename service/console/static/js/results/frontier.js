// The curve, a target on it, and the policy that meets the target.

import { costChart } from "../charts/chart.js";
import { curveThrough, loadCurve, shadeBand } from "../charts/curve.js";
import {
  doubtsOf,
  keepTarget,
  noteTarget,
  outOfReach,
  pointOn,
  targetFields,
  targetInAddress,
  withinReach,
} from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { isWholePort } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, percent, short } from "../core/format.js";
import { Money } from "../core/money.js";
import { latest } from "../core/timing.js";
import { isObject } from "../editor/draft.js";
import { backtestButton } from "../learning/backtest.js";
import { PolicyCard } from "../policy/card.js";
import { deployButton } from "../policy/deploy.js";
import { PolicyLookup } from "../policy/lookup.js";
import { isIndependent, metricFigures } from "../policy/metrics.js";
import { button, checkbox } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card, errorNotice, figure, footnote } from "../ui/parts.js";
import { conflictView } from "./optimize.js";
import { plainCardButton } from "./plain-card.js";
import { stationsOf } from "./what-if.js";

// The figures follow a drag at once, from the curve in memory. The trees wait for it to rest.
const DRAG_PAUSE = 120;
// A port's bays can end its curve at a small part of the cost of opening every container.
const ROOM = 1.1;

/** `onPolicy` gets each policy that is shown and its query, or nothing once it no longer is. */
export async function frontierView(context) {
  const { job, request, problem, result, readout, words, signal, onPolicy } = context;
  if (result.vertex_count === 0) return conflictView(context);
  const money = new Money(problem.traffic);
  const curve = (await loadCurve(job.id, signal)).priced(money.scale);
  const random = curveThrough(...readout.random_inspection).priced(money.scale);
  const inView = (money.isYearly && ROOM * curve.last.cost) || Infinity;
  const path = `jobs/${job.id}/policy`;
  let target;
  /** The metrics of the target's policy, once it has come. Only they have intervals. */
  let settled;
  const mayBePure = !isMixed(request, problem);
  let pure = mayBePure && address.read().query.pure === "true";
  const query = () => ({ ...money.query(target), ...(pure && { pure }) });

  const corners = Array.from({ length: random.length }, (_, index) => random.vertex(index));
  const blind = curveThrough(
    ...corners.filter(({ cost }) => cost < inView),
    random.at("cost", inView),
  );
  const series = [
    { name: "Best policy", curve, style: "s0", filled: true },
    { name: "Random inspection", curve: blind, style: "random" },
  ];
  const tools = downloads("frontier", `jobs/${job.id}/frontier`, ["svg", "csv"]);
  const chart = costChart(
    series,
    money,
    words,
    (picked) => pick(withinReach(curve, picked)),
    tools,
  );
  shadeBand(chart, series[0], job.id, { scale: money.scale, signal });
  const boxes = targetFields(money, words, pick);
  const [summary, doubts] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const doubt = doubtsOf(job.id, doubts, signal);
  const shown = new PolicyCard(path, query, isIndependent(problem), signal);
  const lookup = new PolicyLookup(shown);
  // The curve's own figures are of no use for a policy that cannot be had.
  const run = latest(signal, (error) => {
    showPolicy(false);
    chart.mark(target, []);
    boxes.show(target, null);
    fill(summary, errorNotice(error));
  });
  const showPolicy = (on) =>
    [actions, shown.element, lookup.usage, lookup.port].forEach((part) => (part.hidden = !on));
  const actions = h(
    "div",
    { class: "stack" },
    deployButton(job, () => ({
      query: query(),
      metrics: settled ?? money.metrics(pointOn(curve, target, pure)),
      words,
    })),
    backtestButton(
      () => ({ job: job.id, ...query() }),
      () => api.get(path, { query: query() }),
      () => request,
    ),
    plainCardButton(context, query),
  );

  /** Nothing is shown, printed or deployed for a target that was mistyped or cannot be met. */
  function pick(picked, delay = DRAG_PAUSE) {
    [target, settled] = [picked ?? {}, null];
    const fault = picked && outOfReach(curve, target, words);
    const point = picked && !fault ? pointOn(curve, target, pure) : null;
    const label = point && `${percent(point.detection)} for ${money.show(point.cost)}`;
    chart.mark(target, point ? [{ ...point, style: "s0", label }] : []);
    boxes.show(target, point, fault);
    (point ? keepTarget : noteTarget)({ ...query(), pure: pure || null });
    doubt(target.budget === curve.first.cost ? {} : query());
    showPolicy(Boolean(point));
    onPolicy?.();
    fill(
      summary,
      fault && button("Use the nearest target", () => pick(withinReach(curve, target), 0)),
      point && figuresAt(money.metrics(point)),
    );
    lookup.setStale(true);
    run(point ? settle : () => {}, delay);
  }

  function figuresAt(metrics) {
    const { cost, detection } = random.at("detection", metrics.detection);
    const note = `${money.isYearly ? "a year, " : ""}for that ${words.noun}`;
    const atRandom = figure("Cost at random", (money.isYearly ? short : amount)(cost), note);
    return [
      metricFigures(metrics, words, detection >= metrics.detection - 1e-9 && atRandom),
      target.budget > curve.last.cost * (1 + 1e-9) &&
        footnote("More money would detect no more, so the rest is not spent."),
    ];
  }

  async function settle(moved) {
    const policy = await lookup.show(query(), moved);
    settled = policy.metrics;
    fill(summary, figuresAt(settled));
    onPolicy?.(policy, query());
  }

  function setPure(on) {
    pure = on;
    pick(Object.keys(target).length ? target : null, 0);
  }

  pick(targetInAddress(money, curve), 0);
  return [
    h(
      "div",
      { class: "split" },
      card(
        {
          title: words.curve,
          about: "Drag along the curve, or type a target.",
          actions: chart.scaleSwitch,
        },
        chart.element,
        money.isYearly && lookup.usage,
      ),
      card(
        { title: "Your target" },
        boxes.element,
        mayBePure && checkbox("No random mix: one tree only", pure, setPure),
        doubts,
        summary,
        !money.isYearly && lookup.usage,
        actions,
      ),
    ),
    lookup.port,
    shown.element,
  ];
}

/** Under limits, with an audit or in a whole port, even a vertex may be a mix. */
const isMixed = ({ limits }, problem) =>
  problem.audit > 0 ||
  isWholePort({ ...problem, harm_column: null }) ||
  stationsOf(problem).length > 0 ||
  Object.values(limits ?? {}).some((limit) => !isObject(limit) || Object.keys(limit).length > 0);
