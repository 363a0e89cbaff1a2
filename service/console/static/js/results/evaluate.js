// A given policy beside the best ones at its cost and at its detection.

import { h } from "../core/dom.js";
import { points } from "../core/format.js";
import { Money, costInWords } from "../core/money.js";
import * as session from "../core/session.js";
import { quickened } from "../editor/accuracy.js";
import { submit } from "../editor/submit.js";
import { detectionCell } from "../policy/metrics.js";
import { button } from "../ui/controls.js";
import { card, table } from "../ui/parts.js";
import { limitsTable } from "./limits.js";
import { singlePolicy } from "./single.js";

export async function evaluateView(context) {
  const { policy, same_cost: sameCost, same_detection: sameDetection, distance } = context.result;
  const { summary, trees } = await singlePolicy("Today’s policy", context);
  const { words, readout } = context;
  const money = new Money(context.problem.traffic);
  const rows = [
    { name: "Today’s policy", ...policy.metrics },
    {
      name: "The best for the same money",
      ...sameCost,
      gain: `${points(distance.detection)} more ${words.noun}`,
    },
    {
      name: `The cheapest with the same ${words.noun}`,
      ...sameDetection,
      gain: `${money.show(distance.cost * money.scale)} less ${money.per}`,
    },
  ];
  const columns = [
    { title: "Policy", class: "name", cell: (row) => row.name },
    { title: "Cost", class: "number", cell: costInWords },
    { title: words.title, class: "number", cell: detectionCell },
    { title: "Gain", cell: (row) => row.gain && h("b", {}, row.gain) },
  ];
  const solve = () =>
    submit(
      quickened({
        kind: "frontier",
        problem: { ...context.problem, name: context.job.name },
        limits: context.request.limits,
        target: { budget: policy.metrics.cost },
      }),
    );
  const actions = session.may("plan") && button("Find the better policies", solve);
  return [
    card({ title: "What could be gained", actions }, table(columns, rows)),
    summary,
    readout.limits.length > 0 && card({ title: "Limits" }, limitsTable(readout, false)),
    trees,
  ];
}
