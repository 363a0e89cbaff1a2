// Today's policy as nested rules: a choice of what comes next for each label or span of a reading.

import { h } from "../core/dom.js";
import { count, round } from "../core/format.js";
import { checkbox, documentButton, field, select } from "../ui/controls.js";
import { footnote, toastError } from "../ui/parts.js";
import { isObject, pointer } from "./draft.js";
import { fields } from "./form.js";
import { cutsOf, isRule, labelsOf, newRule, withCut, withoutCut } from "./rule-shapes.js";

const POLICY = ["policy"];
const TREES = [...POLICY, "trees"];
const FIRST_SHARE = 0.05;
const MOST_LABELS_SHOWN = 8;

/** Rules for most containers, and `inspect` for the rest. */
const isSampled = (policy) =>
  isObject(policy) &&
  Object.keys(policy).join() === "trees" &&
  policy.trees?.length === 2 &&
  policy.trees[1].root === "inspect" &&
  isRule(policy.trees[0].root);

export function startingRules(draft) {
  const [sensor] = draft.list(["problem", "sensors"]);
  return sensor?.name ? newRule(sensor) : "inspect";
}

export function rulesEditor(form) {
  const { draft } = form;
  const policy = draft.get(POLICY);
  const sampled = isSampled(policy);
  const restart = () => draft.set(POLICY, startingRules(draft));
  const open = ({ document }) => form.reshape(() => draft.set(POLICY, document));
  return form.group(
    POLICY,
    h("h3", {}, "Today’s policy"),
    sampled || isRule(policy)
      ? [rule(form, sampled ? [...TREES, 0, "root"] : POLICY, "First"), sampling(form, sampled)]
      : footnote(describe(policy)),
    h(
      "div",
      { class: "actions" },
      documentButton("Open a policy file…", open, toastError, { class: "quiet" }),
      form.button("Start the rules again", "restart rules", restart),
    ),
  );
}

function describe(policy) {
  if (policy === undefined) return "There is none yet.";
  const size = policy.nodes?.length ? `, of ${count(policy.nodes.length, "node")},` : "";
  return `This policy${size} is evaluated as it is. The JSON tab edits it.`;
}

function sampling(form, sampled) {
  const { draft } = form;
  const trees = () => [
    { weight: 1 - FIRST_SHARE, root: draft.get(POLICY) },
    { weight: FIRST_SHARE, root: "inspect" },
  ];
  const toggle = (on) =>
    form.reshape(() =>
      draft.set(POLICY, on ? { trees: trees() } : draft.get([...TREES, 0, "root"])),
    );
  const after = (share) => {
    if (share >= 0 && share <= 1) draft.set([...TREES, 0, "weight"], round(1 - share, 15));
  };
  return [
    checkbox("Some containers are inspected at random, unread", sampled, toggle, {
      "data-key": "sampling",
    }),
    sampled &&
      fields(form.percent("Share inspected at random", [...TREES, 1, "weight"], { after })),
  ];
}

/** The choice at `path`, after any `leading` controls, and under it the branches of a reading. */
function rule(form, path, label, ...leading) {
  const { draft } = form;
  const node = draft.get(path);
  const sensors = draft.list(["problem", "sensors"]).filter(({ name }) => name);
  const sensor = sensors.find(({ name }) => name === node.sensor);
  const now = node.branches ? `read ${node.sensor}` : `do ${node.action ?? node}`;
  const options = new Map([
    ...["release", "inspect", ...draft.names("actions")].map((name) => [`do ${name}`, name]),
    ...sensors.map(({ name }) => [`read ${name}`, `read ${name}`]),
  ]);
  if (!options.has(now)) options.set(now, `${node.sensor ?? node.action ?? node} (unknown)`);
  function choose(value) {
    const read = sensors.find(({ name }) => value === `read ${name}`);
    form.reshape(() => draft.set(path, read ? newRule(read) : value.slice("do ".length)));
  }
  const control = select([...options], now, choose, { "data-key": pointer(path) });
  const branches = sensor && (node.branches[0].labels ? labelBranches : spanBranches);
  return h(
    "div",
    { class: "rule" },
    h("div", { class: "choices" }, leading, field(label, control)),
    branches && form.group(path, branches(form, [...path, "branches"], sensor)),
  );
}

function labelBranches(form, path, sensor) {
  const { draft } = form;
  const branches = draft.get(path);
  const [known, used] = [labelsOf(sensor) ?? [], branches.flatMap(({ labels }) => labels)];
  const one = ({ labels }, index) => {
    const rest = labels.length - MOST_LABELS_SHOWN;
    const named =
      labels.slice(0, MOST_LABELS_SHOWN).join(", ") + (rest > 0 ? ` or ${rest} more` : "");
    return rule(form, [...path, index, "next"], `If ${sensor.name} is ${named}`);
  };
  const separate = (label) => {
    const { next } = branches.find(({ labels }) => labels.includes(label));
    const others = branches.map((way) => ({
      ...way,
      labels: way.labels.filter((x) => x !== label),
    }));
    form.reshape(() =>
      draft.set(path, [{ labels: [label], next: structuredClone(next) }, ...others]),
    );
  };
  const grouped = branches.flatMap(({ labels }) => (labels.length > 1 ? labels : []));
  const match = () => {
    const kept = branches.map((way) => ({
      ...way,
      labels: way.labels.filter((x) => known.includes(x)),
    }));
    const added = { labels: known.filter((label) => !used.includes(label)), next: "release" };
    if (known.length)
      draft.set(
        path,
        [...kept, added].filter(({ labels }) => labels.length),
      );
    else draft.set(path, newRule(sensor).branches);
  };
  const stale = known.length !== used.length || known.some((label) => !used.includes(label));
  const options = [["", "Choose…"], ...grouped.map((label) => [label, label])];
  return [
    branches.map(one),
    grouped.length > 0 &&
      fields(field(`Give a label of ${sensor.name} its own rule`, select(options, "", separate))),
    stale && form.button(`Match the readings of ${sensor.name}`, pointer(path), match),
  ];
}

function spanBranches(form, path, sensor) {
  const { draft } = form;
  const branches = draft.get(path);
  if (labelsOf(sensor)) {
    const match = () => draft.set(path, newRule(sensor).branches);
    return form.button(`Match the readings of ${sensor.name}`, pointer(path), match);
  }
  const { cuts, inclusive } = cutsOf(sensor);

  function threshold(index) {
    const [at, label] = [
      [...path, index, "below"],
      `${index ? "Else, if" : "If"} ${sensor.name} is`,
    ];
    const named = `${label} ${inclusive ? "at most" : "below"}`;
    const after = (cut) => draft.set([...path, index + 1, "from"], cut);
    if (!cuts) return form.number(named, at, { after });
    const now = draft.get(at);
    const options = [...new Set([...cuts, now ?? cuts[0]])].map((cut) => [cut, String(cut)]);
    const choose = (value) => [draft.set(at, Number(value)), after(Number(value))];
    return field(named, select(options, now, choose), { "data-pointer": pointer(at) });
  }

  const one = (_, index) => {
    const next = [...path, index, "next"];
    if (index === branches.length - 1)
      return rule(
        form,
        next,
        index ? `Otherwise, for ${sensor.name}` : `Whatever ${sensor.name} reads`,
      );
    const remove = () => draft.set(path, withoutCut(draft.get(path), index));
    const row = rule(form, next, "then", threshold(index));
    row.firstChild.append(form.button("Remove", `cut ${pointer(path)}`, remove));
    return row;
  };
  const add = () => draft.set(path, withCut(draft.get(path), sensor));
  return [
    branches.map(one),
    (!cuts || branches.length <= cuts.length) &&
      form.button(`Add a threshold of ${sensor.name}`, `cut ${pointer(path)}`, add),
  ];
}
