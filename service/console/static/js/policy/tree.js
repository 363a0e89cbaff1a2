// A policy's trees as outlines that fold, with the traffic on every branch.

import { h } from "../core/dom.js";
import { count, percent } from "../core/format.js";
import { button } from "../ui/controls.js";
import { bar, footnote, notice } from "../ui/parts.js";
import { Outline } from "./outline.js";
import { policySteps } from "./steps.js";
import { condition, step } from "./words.js";

const ROWS_AT_FIRST = 14;
const ROWS_A_CLICK = 300;
const MANY_BRANCHES = 20_000;

/** `independent`: whether a reading's odds are the same on every path, which makes all shares exact. */
export function policyTrees(policy, { independent }) {
  if (policy.scores) return policySteps(policy);
  const outline = new Outline(policy);
  const mixed = policy.trees.length > 1;
  const size = policy.nodes.reduce((sum, node) => sum + (node.branches?.length ?? 0), 0);
  const notes = [
    mixed && "Each container is given to one tree, by a draw that a shipper cannot predict.",
    outline.hasShares &&
      "The bars show how many of a tree’s harmless containers, and of its threats, take each branch.",
    outline.hasShares &&
      !independent &&
      "≈ marks a step that several paths share: its split is their average.",
  ];
  const title = (tree, index) =>
    mixed
      ? `Tree ${index + 1}, for ${percent(tree.weight)} of containers${tree.audit ? ", as an audit" : ""}`
      : "One tree, for every container";
  return h(
    "div",
    { class: "stack" },
    size > MANY_BRANCHES &&
      notice(
        "info",
        null,
        `This policy has ${count(size, "branch", "branches")}. `,
        "For a far smaller one that detects nearly as much, edit a copy of its job and choose the form Card, or a coarser Accuracy.",
      ),
    policy.trees.map((tree, index) =>
      treeView(title(tree, index), new Fold(outline, outline.root(tree), independent)),
    ),
    footnote(notes.filter(Boolean).join(" ")),
  );
}

function treeView(title, root) {
  root.unfold(ROWS_AT_FIRST, (row) => !row.members);
  const tools = root.toggle && [
    button("Unfold more", () => root.unfold(ROWS_A_CLICK), { class: "quiet" }),
    button("Fold all", () => root.children?.forEach((child) => child.close()), { class: "quiet" }),
  ];
  return h(
    "section",
    { class: `tree ${root.outline.hasShares ? "" : "bare"}` },
    h(
      "header",
      {},
      h("div", { class: "actions" }, h("h3", {}, title), tools),
      root.outline.hasShares &&
        ["Harmless", "Threats"].map((one) => h("span", { class: "share" }, one)),
    ),
    h("ul", {}, root.element),
  );
}

/** One row, and what is under it once it has been opened. */
class Fold {
  constructor(outline, row, independent) {
    Object.assign(this, { outline, row, independent, children: null });
    const words = rowWords(row);
    const onclick = () => (this.children ? this.close() : this.open());
    this.toggle =
      row.node.branches &&
      h("button", { type: "button", class: "way", "aria-expanded": "false", onclick }, words);
    const averaged = row.pooled && !independent;
    const marked = (text) => (averaged && !text.startsWith("<") ? `≈ ${text}` : text);
    const share = (kind) =>
      h(
        "span",
        { class: "share" },
        h("span", { class: "unseen" }, `${kind} `),
        marked(percent(row.share[kind])),
        bar(row.share[kind], kind),
      );
    this.element = h(
      "li",
      {},
      h(
        "div",
        { class: "row" },
        this.toggle ?? h("span", { class: "way" }, words),
        outline.hasShares && ["harmless", "threat"].map(share),
      ),
    );
  }

  open(rows = this.outline.children(this.row)) {
    this.children = rows.map((row) => new Fold(this.outline, row, this.independent));
    this.element.append(
      h(
        "ul",
        {},
        this.children.map((child) => child.element),
      ),
    );
    this.toggle.ariaExpanded = "true";
  }

  close() {
    if (!this.children) return;
    this.element.lastChild.remove();
    this.children = null;
    this.toggle.ariaExpanded = "false";
  }

  /** Opens level after level, until about `budget` more rows show. */
  unfold(budget, wanted = () => true) {
    const waiting = [this];
    let added = 0;
    for (const fold of waiting) {
      if (fold.toggle && !fold.children && wanted(fold.row)) {
        const rows = this.outline.children(fold.row);
        if (added && added + rows.length > budget) return;
        fold.open(rows);
        added += rows.length;
      }
      waiting.push(...(fold.children ?? []));
    }
  }
}

function rowWords({ sensor, branches, node, members }) {
  if (!branches.length) return step(node);
  const { short, full } = condition(branches);
  return [
    h(
      "span",
      { class: "condition", title: full },
      h("span", { class: "muted" }, `${sensor}: `),
      short,
    ),
    h(
      "span",
      { class: `onward ${members ? "run" : ""}` },
      h("span", { class: "arrow", "aria-hidden": "true" }, "→"),
      step(node),
    ),
    members &&
      h("small", { class: "muted" }, `${count(branches.length, "case")}, each with its own rules`),
  ];
}
