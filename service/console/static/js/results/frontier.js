// The curve, a target on it, and the policy that meets the target.

import { costChart } from "../charts/chart.js";
import { curveThrough, loadCurve, randomInspection } from "../charts/curve.js";
import {
  noteTarget,
  outOfReach,
  pointOn,
  targetFields,
  targetInAddress,
  withinReach,
} from "../charts/target.js";
import * as address from "../core/address.js";
import { isWholePort } from "../core/detection.js";
import { fill, h } from "../core/dom.js";
import { amount, percent, short } from "../core/format.js";
import { Money, budgetDoubt } from "../core/money.js";
import { latest } from "../core/timing.js";
import { isObject } from "../editor/draft.js";
import { backtestButton } from "../learning/backtest.js";
import { PolicyCard } from "../policy/card.js";
import { deployButton } from "../policy/deploy.js";
import { PolicyLookup } from "../policy/lookup.js";
import { isIndependent, metricFigures } from "../policy/metrics.js";
import { checkbox } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card, figure, footnote, notice } from "../ui/parts.js";
import { conflictView } from "./optimize.js";
import { stationsOf } from "./what-if.js";

// The figures follow a drag at once, from the curve in memory. The trees wait for it to rest.
const DRAG_PAUSE = 120;
// A port's bays can end its curve at a small part of the cost of opening every container.
const ROOM = 1.1;

/** `onPolicy` gets each policy that is shown, and its query. */
export async function frontierView({ job, request, problem, result, words, signal, onPolicy }) {
  if (result.vertex_count === 0) return conflictView(job, result.conflict, words);
  const money = new Money(problem.traffic);
  const curve = (await loadCurve(job.id, signal)).priced(money.scale);
  const random = randomInspection(problem)?.priced(money.scale);
  const inView = (money.isYearly && ROOM * curve.last.cost) || Infinity;
  const path = `jobs/${job.id}/policy`;
  let target = withinReach(curve, targetInAddress(money));
  let pure = address.read().query.pure === "true";
  const query = () => ({ ...money.query(target), ...(pure && { pure }) });

  const series = [
    { name: "Best policy", curve, style: "s0", filled: true },
    random && {
      name: "Random inspection",
      curve: curveThrough(random.first, random.at("cost", inView)),
      style: "random",
    },
  ].filter(Boolean);
  const chart = costChart(
    series,
    money,
    words,
    pick,
    downloads("frontier", `jobs/${job.id}/frontier`, ["svg", "csv"]),
  );
  const boxes = targetFields(money, words, pick, (typed) => outOfReach(curve, typed, words));
  const summary = h("div", { class: "stack" });
  const shown = new PolicyCard(path, query, isIndependent(problem), signal);
  const lookup = new PolicyLookup(shown);
  const run = latest(signal, (error) => lookup.fail(error));

  function pick(picked, delay = DRAG_PAUSE) {
    target = withinReach(curve, picked);
    const point = pointOn(curve, target, pure);
    chart.mark(target, [
      { ...point, style: "s0", label: `${percent(point.detection)} for ${money.show(point.cost)}` },
    ]);
    boxes.show(target, point);
    const doubt = target.budget !== curve.first.cost && budgetDoubt(problem, query());
    fill(
      summary,
      doubt && notice("warning", null, doubt),
      figuresAt(point, random, money, words),
      !doubt &&
        target.budget > curve.last.cost * (1 + 1e-9) &&
        footnote("More money would detect no more, so the rest is not spent."),
    );
    noteTarget({ ...query(), pure: pure || null });
    lookup.setStale(true);
    run(settle, delay);
  }

  async function settle(moved) {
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
        !isMixed(request, problem) && checkbox("One tree only, with no random mix", pure, setPure),
        summary,
        !money.isYearly && lookup.usage,
        deployButton(job, () => ({
          query: query(),
          metrics: money.metrics(pointOn(curve, target, pure)),
          words,
        })),
        backtestButton(() => ({ job: job.id, ...query() }), request),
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

function figuresAt(point, random, money, words) {
  const blind = random?.at("detection", point.detection);
  const note = `${money.isYearly ? "a year, " : ""}for that ${words.noun}`;
  return metricFigures(
    money.metrics(point),
    words,
    blind?.detection >= point.detection - 1e-9 &&
      figure("Cost at random", (money.isYearly ? short : amount)(blind.cost), note),
  );
}
