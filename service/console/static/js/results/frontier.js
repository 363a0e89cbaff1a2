// The curve, a target on it, and the policy that meets the target.

import { costChart } from "../charts/chart.js";
import { loadCurve, randomInspection } from "../charts/curve.js";
import {
  noteTarget,
  outOfReach,
  pointOn,
  targetFields,
  targetInAddress,
  withinReach,
} from "../charts/target.js";
import * as address from "../core/address.js";
import { fill, h } from "../core/dom.js";
import { amount, percent } from "../core/format.js";
import { latest } from "../core/timing.js";
import { backtestButton } from "../learning/backtest.js";
import { policyCard } from "../policy/card.js";
import { deployButton } from "../policy/deploy.js";
import { PolicyLookup } from "../policy/lookup.js";
import { isIndependent, metricFigures } from "../policy/metrics.js";
import { checkbox } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card, figure } from "../ui/parts.js";
import { conflictView } from "./optimize.js";

// The figures follow a drag at once, from the curve in memory. The trees wait for it to rest.
const DRAG_PAUSE = 120;

/** `onPolicy` gets each policy that is shown, and its query. */
export async function frontierView({ job, request, problem, result, signal, onPolicy }) {
  if (result.vertex_count === 0) return conflictView(job, result.conflict);
  const curve = await loadCurve(job.id, signal);
  const random = randomInspection(problem);
  const path = `jobs/${job.id}/policy`;
  let target = withinReach(curve, targetInAddress());
  let pure = address.read().query.pure === "true";
  const query = () => ({ ...target, ...(pure && { pure }) });

  const series = [
    { name: "Best policy", curve, style: "s0", filled: true },
    { name: "Random inspection", curve: random, style: "random" },
  ];
  const chart = costChart(
    series,
    pick,
    downloads("frontier", `jobs/${job.id}/frontier`, ["svg", "csv"]),
  );
  const boxes = targetFields(pick, (typed) => outOfReach(curve, typed));
  const summary = h("div");
  const lookup = new PolicyLookup(path, isIndependent(problem), signal);
  const run = latest(signal, (error) => lookup.fail(error));

  function pick(picked, delay = DRAG_PAUSE) {
    target = withinReach(curve, picked);
    const point = pointOn(curve, target, pure);
    chart.mark(target, [
      { ...point, style: "s0", label: `${percent(point.detection)} for ${amount(point.cost)}` },
    ]);
    boxes.show(target, point);
    fill(summary, figuresAt(point, random));
    lookup.setStale(true);
    run(settle, delay);
  }

  async function settle(moved) {
    noteTarget({ ...target, pure: pure || null });
    const policy = await lookup.show(query(), moved);
    onPolicy?.(policy, query());
  }

  function setPure(on) {
    pure = on;
    pick(target, 0);
  }

  pick(target, 0);
  return [
    h(
      "div",
      { class: "split" },
      card(
        {
          title: "What each budget can detect",
          about: "Drag along the curve, or type a target.",
          actions: chart.scaleSwitch,
        },
        chart.element,
      ),
      card(
        { title: "Your target" },
        boxes.element,
        checkbox("One tree only, with no random mix", pure, setPure),
        summary,
        lookup.usage,
        deployButton(job, () => ({ query: query(), metrics: pointOn(curve, target, pure) })),
        backtestButton(() => ({ job: job.id, ...query() }), request),
      ),
    ),
    policyCard(path, query, lookup.waiting, lookup.trees),
  ];
}

function figuresAt(point, random) {
  const { cost } = random.at("detection", point.detection);
  return metricFigures(point, figure("Cost at random", amount(cost), "for that detection"));
}
