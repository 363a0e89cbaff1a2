// Which limits hold the answer back and what easing them is worth, or which of them clash. The API's
// readout has the words, which are those of the director's page.

import { queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import { each, h } from "../core/dom.js";
import { count } from "../core/format.js";
import * as session from "../core/session.js";
import { sentence } from "../core/wording.js";
import { linkButton } from "../ui/controls.js";
import { longTable } from "../ui/long-table.js";
import { card, empty, notice, table } from "../ui/parts.js";
import { editorOf, goalsIn } from "./kinds.js";
import { limitsTable } from "./limits.js";
import { singlePolicy } from "./single.js";

export async function optimizeView(context) {
  const { result, readout, words } = context;
  if (result.stop === "infeasible") return conflictView(context);
  if (!result.policy)
    return card(
      {},
      empty(
        "No policy yet",
        "Time ran out before one was found that keeps every limit. Edit a copy and allow more time.",
      ),
    );
  const title = context.request.form === "plain_card" ? "The plain card" : "The best policy";
  const { summary, trees } = await singlePolicy(title, context);
  return [summary, limitsCard(readout, goalsIn(words)[result.goal]), expansionCard(result), trees];
}

function limitsCard(readout, goal) {
  return card(
    {
      title: "Limits",
      about: `Goal: ${goal.toLowerCase()}. A binding limit holds the answer back.`,
    },
    readout.limits.length
      ? [
          limitsTable(readout, true),
          h("h3", {}, "What easing a limit is worth"),
          h("ul", { class: "group prices" }, each("li", readout.prices)),
        ]
      : h("p", {}, "No limits were set."),
  );
}

function expansionCard({ expansion }) {
  const bought = Object.entries(expansion ?? {});
  const columns = [
    { title: "Capacity of", class: "name", cell: ([name]) => name },
    { title: "Buy", cell: ([, steps]) => (steps ? count(steps, "step") : "Nothing") },
  ];
  const about =
    "The limits above include these steps. Their cost comes on top of the policy’s own.";
  return bought.length > 0 && card({ title: "Capacity to buy", about }, table(columns, bought));
}

export function conflictView({ job, readout: { verdict, conflict } }) {
  const edit = (label, style, more) =>
    session.may("plan") &&
    linkButton(
      label,
      address.link(editorOf(job), { from: job.id, ...queryInAddress(), ...more }),
      style,
    );
  const columns = [
    { title: "Limit", class: "name", cell: (clash) => clash.title },
    { title: "You asked for", cell: (clash) => clash.asked },
    {
      title: "Nearest possible",
      cell: (clash) => [
        h("b", {}, sentence(clash.nearest)),
        clash.units && h("small", {}, `With ${count(clash.units, "unit")}, the limit can stay.`),
      ],
    },
    {
      title: "Is that change enough?",
      cell: (clash) => (clash.enough ? "Yes" : "No, other limits must give way too"),
    },
    {
      unseen: "Actions",
      class: "tools",
      cell: (clash) =>
        clash.value != null &&
        edit("Use this value", "quiet", { nearest: conflict.indexOf(clash) }),
    },
  ];
  return [
    notice("warning", verdict),
    card(
      {
        title: "The limits that clash",
        about: "Each nearest value assumes that the others stay as they are.",
        actions: edit("Change the limits", "primary"),
      },
      conflict.length > 0 &&
        longTable(columns, conflict, { noun: "limit", nameOf: ({ title }) => title }),
    ),
  ];
}
