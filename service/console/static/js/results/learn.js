// A learned frontier: its policies, which columns earn their cost, and one container's scores.

import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { amount, count, percent, round } from "../core/format.js";
import { trialCard } from "../policy/trial.js";
import { bar, card, figure, figures, footnote, table } from "../ui/parts.js";
import { frontierView } from "./frontier.js";

export async function learnView(view) {
  const { job, result, words } = view;
  const trial = h("div", { class: "stack" });
  function onPolicy(policy, query) {
    const ask = (body) => api.post(`jobs/${job.id}/route`, { query, body });
    fill(trial, policy && trialCard(ask, Promise.resolve(policy)));
  }
  const [curve, ...rest] = [await frontierView({ ...view, onPolicy })].flat();
  if (!result.vertex_count) return [curve, rest];
  return [
    curve,
    overlapCard(result.report, words),
    h("div", { class: "split" }, columnsCard(result.report, words), trial),
    rest,
  ];
}

function overlapCard({ overlap }, words) {
  const about =
    "The figures are those of all traffic. Their intervals allow for what was never opened.";
  return (
    overlap &&
    card(
      { title: "What the record cannot show", about },
      figures(
        figure(
          "Unknown traffic",
          percent(overlap.unknown_share),
          "is of kinds that were never opened",
        ),
        figure(
          "Audits needed",
          amount(overlap.audits_needed),
          `to know ${words.noun} within 5 points`,
        ),
      ),
    )
  );
}

function columnsCard({ rows, threats, columns, model, models }, words) {
  const worth = ({ earns_its_cost: earns, from_budget: from }) =>
    earns
      ? [
          h("b", {}, "Yes"),
          from > 0 && h("small", {}, `above a budget of ${amount(round(from, 3))}`),
        ]
      : "No";
  const { scorecard, boosted } = models;
  return card(
    {
      title: "Which columns earn their cost",
      about: `From ${count(rows, "row")}, with ${count(threats, "threat")}.`,
    },
    table(
      [
        { title: "Column", class: "name", cell: ({ name }) => name },
        { title: "Cost", class: "number", cell: ({ cost }) => amount(cost) },
        {
          title: "Area alone",
          class: "number",
          cell: ({ area }) => [area.toFixed(3), bar(Math.max(0, 2 * area - 1))],
        },
        { title: "Earns its cost", cell: worth },
        { title: "Most load", class: "number", cell: ({ most_load: load }) => percent(load) },
      ],
      columns,
    ),
    footnote(
      "An area of 0.5 tells nothing, and 1 is perfect. ",
      model === "boosted" ? "The scores hold decision trees. " : "Each score is a scorecard. ",
      boosted &&
        `With every column read and 5% false alarms, a scorecard finds ${percent(scorecard.detection)} ` +
          `${words.of}, and one with trees ${percent(boosted.detection)}.`,
    ),
  );
}
