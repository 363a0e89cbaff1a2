// A policy that branches on scores, such as a card: numbered steps, and the points that readings earn.

import { each, h } from "../core/dom.js";
import { count, percent, round } from "../core/format.js";
import { button } from "../ui/controls.js";
import { footnote, tableOf } from "../ui/parts.js";
import { condition, step } from "./words.js";

const BOXES_AT_FIRST = 40;
const BOXES_A_CLICK = 400;
const FIGURES = 6;

const isFlat = ({ terms }) =>
  terms.every((term) => term.sensor != null && term.cases.every((one) => !one.term));
const withSign = (points) => `${points > 0 ? "+" : ""}${round(points, FIGURES)}`;

export function policySteps(policy) {
  const { scores, trees, nodes } = policy;
  const isCard = scores.length === 1 && isFlat(scores[0]);
  const reads = nodes.filter((node) => node.step).sort((a, b) => a.step - b.step);
  const numbers = new Map(reads.map((node) => [node.id, node.step]));
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const onward = (id) =>
    numbers.has(id)
      ? h("span", { class: "step read" }, `step ${numbers.get(id)}`)
      : step(byId.get(id));

  const beginning = (tree) =>
    h(
      "li",
      {},
      trees.length > 1 ? `For ${percent(tree.weight)} of containers` : "For every container",
      tree.audit ? ", as an audit: " : ": ",
      numbers.has(tree.root) &&
        (isCard
          ? ["start the total at ", h("b", {}, String(tree.start + scores[0].base)), ", then "]
          : tree.start !== 0 && `add ${tree.start} to each score, and begin with `),
      onward(tree.root),
    );
  const stepBox = (node) =>
    box(
      [`Step ${numbers.get(node.id)}: read `, node.sensor],
      [
        node.score == null || node.branches.length === 1
          ? "Reading"
          : isCard
            ? "Total"
            : node.score,
        "Then",
      ],
      node.branches.map((branch) => [readings(branch), onward(branch.next)]),
    );
  return h(
    "div",
    { class: "stack steps" },
    h("ul", { class: "beginnings" }, trees.map(beginning)),
    reads.length > 0 && [
      boxes(reads, stepBox),
      isCard
        ? [h("h3", {}, "Points"), boxes(scores[0].terms, termBox, "roomy")]
        : scores.map(scoreView),
    ],
    footnote(
      trees.length > 1 &&
        "Each container’s start is drawn, in a way that a shipper cannot predict. ",
      isCard
        ? "Each reading adds its points to the total. "
        : "A score adds up the points of the readings taken so far. ",
      "Long numbers are rounded here; Print has them exactly.",
    ),
  );
}

function readings(branch) {
  const { short, full } = condition([branch]);
  return h("span", { title: full }, short);
}

function termBox(term) {
  const points = (one) => [
    one.term ? termBox(one.term) : h("b", {}, withSign(one.points)),
    Boolean(one.per_unit) &&
      h(
        "small",
        { class: "muted" },
        ` and ${withSign(one.per_unit)} a unit above ${round(one.from, FIGURES)}, rounded down`,
      ),
  ];
  return box(
    term.sensor ?? `The score ${term.score}`,
    [term.sensor == null ? "Score" : "Reading", "Points"],
    term.cases.map((one) => [readings(one), points(one)]),
  );
}

/** A boosted score has thousands of cases, so its tables are built only once it is opened. */
function scoreView({ name, base, terms }) {
  const about = `${count(terms.length, "table")}, starting at ${base}`;
  const view = h("details", {}, h("summary", {}, `Score ${name}: ${about}`));
  view.addEventListener("toggle", () => view.append(boxes(terms, termBox, "roomy")), {
    once: true,
  });
  return view;
}

function box(title, headings, rows) {
  const cells = rows.map((row) => each("td", row));
  return tableOf("box", each("th", headings), cells, title);
}

function boxes(items, draw, style = "") {
  const grid = h("div", { class: `boxes ${style}` });
  const more = button("", () => show(BOXES_A_CLICK), { class: "more-boxes" });
  function show(number) {
    const shown = grid.childElementCount;
    grid.append(...items.slice(shown, shown + number).map(draw));
    more.textContent = `Show more: ${items.length - grid.childElementCount} are left`;
    if (grid.childElementCount === items.length) more.remove();
  }
  const element = h("div", { class: "group" }, grid, more);
  show(BOXES_AT_FIRST);
  return element;
}
