// The console's logic that needs no page. test_units.py runs this with node's own test runner.

import assert from "node:assert/strict";
import { test } from "node:test";

import { load } from "./browser.js";

const { dayChart } = await load("charts/days.js");
const { Draft } = await load("editor/draft.js");
const { requestOf, startFrom } = await load("editor/copies.js");
const { changeKind } = await load("editor/question.js");
const { follow } = await load("editor/references.js");
const { parseCount, showCount, trialsAt } = await load("editor/trials.js");
const { parseLarge, parseNumber, roundUp } = await load("core/format.js");
const { Money } = await load("core/money.js");
const { faultInWords, sentence } = await load("core/wording.js");
const { faultInDraft, learnDraft, learnRequest } = await load("learning/request.js");
const { condition } = await load("policy/words.js");
const { periodsOf } = await load("records/periods.js");
const { plainCardRequest } = await load("results/plain-card.js");
const { basisOf, targetOf } = await load("results/what-if.js");
const { freeColumns } = await load("tables/columns.js");
const { likelyColumn, listsOf, marked, marksOf } = await load("tables/marks.js");

const plain = (value) => JSON.parse(JSON.stringify(value));
const LIMITS = { yearly_budget: 8e6, detection: 0.7, wait: { xray: 10 } };
const quay = () => ({
  kind: "optimize",
  problem: { traffic: { containers: 6e5 }, sensors: [{ name: "xray", alarm: {} }] },
  limits: structuredClone(LIMITS),
});

function draftOf(document) {
  const draft = new Draft("test");
  startFrom(draft, plain(document));
  return draft;
}

test("a draft outlives its page, and knows whether anything was typed", () => {
  const draft = draftOf(quay());
  draft.settle(() => draft.set(["tolerance"], 0.1));
  assert.equal(new Draft("test").isEdited, false);
  draft.set(["limits", "time"], 5);
  assert.deepEqual([new Draft("test").isEdited, new Draft("test").request.limits.time], [true, 5]);
  assert.equal(new Draft("another").request, null);
});

for (const kind of ["evaluate", "frontier", "study"])
  test(`a copy of a solved ${kind} job has the limits of the optimum that it came from`, () => {
    const draft = draftOf(quay());
    changeKind(draft, kind);
    const stored = requestOf(draft);
    assert.deepEqual(stored.target, kind === "evaluate" ? undefined : { yearly_budget: 8e6 });
    const copy = draftOf(stored);
    changeKind(copy, "optimize");
    assert.deepEqual(requestOf(copy), quay());
  });

test("a frontier keeps the tighter of two budgets, and a later one replaces both", () => {
  const draft = draftOf({ ...quay(), limits: { yearly_budget: 8e6, budget: 10 } });
  changeKind(draft, "frontier");
  assert.deepEqual(draft.request.target, { budget: 10 });
  draft.set(["target"], { budget: 20 });
  changeKind(draft, "optimize");
  assert.deepEqual(draft.request.limits, { budget: 20 });
});

test("outages follow a sensor that is renamed or removed", () => {
  const draft = draftOf({ ...quay(), outages: [["xray"], ["xray", "portal"]] });
  follow(draft, "sensors", "xray", "scan");
  assert.deepEqual(draft.request.outages, [["scan"], ["scan", "portal"]]);
  follow(draft, "sensors", "scan");
  assert.deepEqual(draft.request.outages, [["portal"]]);
});

test("a count gives a rate and its trials", () => {
  for (const text of ["18 of 20", "18/20", " 18 out of 20 "])
    assert.deepEqual(parseCount(text), { rate: 0.9, trials: 20 });
  assert.deepEqual(parseCount("18,000 of 20,000"), { rate: 0.9, trials: 20000 });
  for (const text of ["90", "21 of 20", "0 of 0", "1 of 2.5", "-1 of 5", "of 20"])
    assert.equal(parseCount(text), undefined);
  assert.equal(showCount(1 / 3, 3), "1 of 3");
});

test("one count serves several threat types only for an action", () => {
  const [draft, types] = [draftOf(quay()), [{ name: "drugs" }, { name: "arms" }]];
  assert.equal(trialsAt(draft, ["trials"], { types }), undefined);
  trialsAt(draft, ["trials"], { types, canPool: true }).set(20);
  trialsAt(draft, ["trials"], { types, canPool: true, type: "arms" }).set(5);
  assert.deepEqual(draft.request.trials, { drugs: 20, arms: 5 });
});

test("thousands marks are read only where they are plain", () => {
  const texts = {
    "1,200,000": [1.2e6, 1.2e6],
    "1.200.000,5": [1200000.5, 1200000.5],
    "1 500": [1500, 1500],
    "400,000": [NaN, 4e5],
    "1.500": [1.5, 1500],
    "0,125": [0.125, 0.125],
    "1,20,000": [NaN, NaN],
    "1,200,000,5": [NaN, NaN],
    "9.5 million": [NaN, 9.5e6],
  };
  for (const [text, numbers] of Object.entries(texts))
    assert.deepEqual([parseNumber(text), parseLarge(text)], numbers, text);
});

test("a bound is never rounded down", () => {
  const values = [0, 0.00831, 0.0088, 0.1 + 0.2, 9.91, 1001];
  assert.deepEqual(
    values.map((value) => roundUp(value, 2)),
    [0, 0.0084, 0.0088, 0.3, 10, 1100],
  );
});

test("another port's money is not this one's", () => {
  const own = new Money({ containers: 6e5, currency: "EUR" });
  const of = (cost, currency) => Money.of({ cost: 10, yearly: cost && { cost, currency } });
  assert.deepEqual(
    [of(6e6, "EUR"), of(6e6, "USD"), of(9e6, "EUR"), of()].map((one) => one.isLike(own)),
    [true, false, false, false],
  );
});

test("a message names controls, and no flag, field or path", () => {
  const worded = {
    "`pure` is for one lane": "“No random mix” is for one lane",
    "row 3 is no number, or pass it to --missing":
      "Row 3 is no number, or give it under “Missing readings”",
    "must be at most 1; it is a fraction, so 80% is 0.8": "Must be at most 100%",
    "the shares of the streams add up to 1.3; they must add up to 1, within 0.005":
      "The shares of the streams add up to 130%; they must add up to 100%, within 0.5%",
    "the shares add up to 0.998, and were rescaled to add up to 1":
      "The shares add up to 99.8%, and were rescaled to add up to 100%",
    "their shares of the threats add up to 1.2; the most is 1":
      "Their shares of the threats add up to 120%; the most is 100%",
    "their hours add up to 12,000, more than a year has":
      "Their hours add up to 12,000, more than a year has",
    "merge them, or use the form 'tree'": "Merge them, or use the form “Tree”",
    "set its `detection` in `limits.streams`": "Set the stream’s “Least detection in it”",
    "'a--b' is unknown": "'a--b' is unknown",
  };
  for (const [text, words] of Object.entries(worded)) assert.equal(sentence(text), words);
  const at = (pointer) => faultInWords({ pointer, detail: "is wrong" });
  assert.equal(at("/branches/0/next/sensor"), "Branch 1, next, sensor: Is wrong");
  assert.equal(at("/items/0/note"), "note: Is wrong");
  assert.equal(at("/weight_column"), "“Containers in a row”: Is wrong");
});

test("neighbouring branches are joined in the API's words", () => {
  const branches = [
    { below: 1, words: "below 1" },
    { from: 1, below: 2, words: "1 or more but below 2" },
    { from: 2, below: 3, words: "above 2 but at most 3" },
    { from: 3, words: "3 or more" },
  ];
  const runs = [
    [1, 2],
    [0, 2],
    [1, 3],
    [1, 4],
    [0, 4],
  ];
  assert.deepEqual(
    runs.map((ends) => condition(branches.slice(...ends)).short),
    ["1 or more but below 2", "below 2", "1 or more but at most 3", "1 or more", "any reading"],
  );
});

const TALLY = [
  ...["clean", "Drugs", "heroin"].map((value) => ({ value, rows: 5, blank: false })),
  ...["n/a", "(missing)"].map((value) => ({ value, rows: 5, blank: true })),
];

test("no finding is harmless by default, and only values that are shown are sent", () => {
  const values = marked(TALLY, marksOf({ threat: ["drugs", "arms"], harmless: [""] }));
  assert.deepEqual(
    values.map(({ mark }) => mark),
    ["harmless", "threat", undefined, "unknown", "harmless"],
  );
  assert.deepEqual(listsOf(values), { threat: ["Drugs"], harmless: ["clean", "(missing)"] });
});

test("in a whole record a blank was not opened, whatever it was marked as", () => {
  assert.deepEqual(listsOf(marked(TALLY, { "(missing)": "harmless" }, true)).harmless, ["clean"]);
});

test("a column of many kinds of finding is still taken for the findings", () => {
  const columns = [
    { name: "reefer", distinct: 2 },
    { name: "finding", distinct: 28 },
  ];
  assert.equal(likelyColumn(columns), "finding");
});

test("a column named like an action gets a sensor's name that the API takes", () => {
  const draft = draftOf({ problem: {}, class_column: "found", costs: { XRAY: 1 } });
  const columns = ["release", "xray", "found"].map((name) => ({ name }));
  assert.deepEqual(
    freeColumns({ draft, preview: { columns } }).map(({ sensor }) => sensor),
    ["Release", "XRAY"],
  );
});

test("a learn request keeps every rule on its way through the form", () => {
  const capacity = { per_hour: 9 };
  const [draft, aside] = learnDraft({
    history: "h",
    costs: { a: 1 },
    sensors: [{ name: "b", cost: 2, time: 3 }],
    capacities: { a: capacity, inspect: capacity },
    required: ["a"],
    after: { b: ["a"] },
    categorical: ["b"],
    inspection: { cost: 5 },
    limits: { wait: { a: 1 } },
  });
  const used = Object.entries(draft.costs).map(([sensor, cost]) => ({
    sensor,
    cost,
    reads: aside.reads[sensor],
  }));
  assert.deepEqual(plain(learnRequest(draft, used)), {
    kind: "learn",
    history: "h",
    costs: { a: 1, b: 2 },
    sensors: [
      { name: "b", time: 3, after: ["a"] },
      { name: "a", capacity, required: true },
    ],
    categorical: ["b"],
    inspection: { cost: 5, capacity },
    limits: { wait: { a: 1 } },
  });
  assert.equal(faultInDraft({ pointer: "/inspection/cost" }).pointer, "/problem/inspection/cost");
});

test("learning starts from the latest drift, unless the page has a period", () => {
  const alert = (code, day) => ({ code, since: `2031-03-0${day}T00:00:00Z` });
  const alerts = [
    alert("readings_changed", 1),
    alert("readings_changed", 3),
    alert("load_changed", 5),
  ];
  const first = (open, asked = {}) => periodsOf(open, asked, { version: 1 })[0];
  assert.equal(first(alerts).from, alerts[1].since);
  assert.equal(first(alerts, { from: "2031-02-01" }).from, "2031-02-01");
  assert.equal(first([alert("null_readings", 1)]).key, "all");
});

test("a what-if invents no budget, and says what it holds the same", () => {
  const basis = (more) => basisOf(targetOf({ ...quay(), ...more }), { noun: "detection" });
  assert.equal(basis({ limits: {} }), ", with no budget");
  assert.equal(basis({}), " and for the same money: a yearly budget of 8,000,000");
  assert.equal(basis({ objective: "min_cost" }), " and at the same detection: 70% detection");
});

test("a plain card is solved for the target on the screen, under the job's limits", () => {
  const frontier = { ...quay(), kind: "frontier", limits: { time: 5 }, target: { budget: 9 } };
  const asked = (query) => plainCardRequest({ name: "Q".repeat(100) }, frontier, query);
  const { problem, ...rest } = asked({ detection: 0.8, pure: true });
  assert.deepEqual(rest, {
    kind: "optimize",
    form: "plain_card",
    objective: "min_cost",
    limits: { time: 5, detection: 0.8 },
    pure: true,
  });
  assert.equal(problem.name, `${"Q".repeat(88)}, plain card`);
  assert.equal(asked({ yearly_budget: 8e6 }).objective, undefined);
});

test("one day makes no chart", () => {
  assert.equal(
    dayChart(
      "Cost",
      [
        ["2031-03-01", 5],
        ["2031-03-02", null],
      ],
      String,
    ),
    null,
  );
});
