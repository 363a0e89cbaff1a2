// A deployment's decisions, and entering what was found.

import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { moment } from "../core/format.js";
import * as session from "../core/session.js";
import { latest } from "../core/timing.js";
import { situationFilter, situationInWords } from "../policy/situation.js";
import { whyThatWay } from "../policy/trial.js";
import { step } from "../policy/words.js";
import { button, field, select, textInput, tool } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { downloads } from "../ui/downloads.js";
import { card, errorNotice, table } from "../ui/parts.js";
import { assumptionsButton } from "./assumptions.js";
import { findingInWords, openFinding, openFindingsUpload } from "./findings.js";

const [AT_FIRST, A_CLICK, TYPING_PAUSE] = [8, 50, 250];
const VIEWS = [
  ["", "All decisions"],
  ["awaiting", "Awaiting a finding"],
  ["audit", "Audits"],
  ["overridden", "Overridden"],
  ["reversed", "Reversed"],
];

const circumstances = ({ audit, down, outage, fallback, reversed }) =>
  [
    audit && "audit",
    down && `${down} gave no reading`,
    outage?.length > 0 && `${outage.join(", ")} down${fallback ? ", on a fall-back" : ""}`,
    reversed && "reversed",
  ].filter(Boolean);

/** `loading` is a promise of the version's policy. The list follows the version's `report`. */
export function decisionsCard({ name, metrics }, loading, signal, report) {
  const [path, list] = [`deployments/${name}`, h("div", { class: "stack" })];
  const run = latest(signal, (error) => fill(list, errorNotice(error)));
  const search = textInput({ type: "search", oninput: () => run(load, TYPING_PAUSE) });
  const view = select(VIEWS, "", () => run(load));
  const only = situationFilter(metrics, () => run(load));
  const query = () => ({
    ...only.value(),
    search: search.value.trim(),
    ...(view.value && { [view.value]: true }),
  });
  const mayReport = session.may("write") || session.may("route");
  const actionNames = async () => {
    const sensors = (await loading).sensors?.map((sensor) => sensor.name) ?? [];
    const names =
      (await loading).prices?.actions.map((action) => action.name) ?? Object.keys(metrics.load);
    return names.filter((one) => !sensors.includes(one));
  };
  let most = AT_FIRST;

  function changed() {
    run(load);
    report.refresh();
  }

  function showMore() {
    most += A_CLICK;
    return run(load);
  }

  async function load(asking) {
    const { items, more } = await api.list(`${path}/decisions`, {
      query: query(),
      most,
      signal: asking,
    });
    const act = (label, about, one, action) =>
      tool(label, `${about} ${one.container_id}`, action, `${about} ${one.decision_id}`);
    const enter = (one) => [
      act("Why", "Path of", one, () => openPath(path, one, name)),
      mayReport &&
        act(one.finding ? "Correct" : "Enter", "Finding for", one, async () =>
          openFinding(path, one, await actionNames(), changed),
        ),
    ];
    const isSituated = items.some(({ stream, shift }) => stream || shift);
    const none = Object.values(query()).some(Boolean) ? "No such decision" : "No decision";
    const columns = isSituated ? COLUMNS.toSpliced(1, 0, SITUATION) : COLUMNS;
    refill(
      list,
      items.length
        ? table([...columns, { unseen: "Actions", class: "tools", cell: enter }], items)
        : h("p", { class: "muted" }, `${none} is on record.`),
      more && h("div", {}, button("Show more", showMore, { "data-key": "more" })),
    );
  }

  run(load);
  // Rows must not move while one is being pointed at.
  report.follow(() => list.matches(":hover, :focus-within") || run(load));
  const actions = [
    downloads("decisions", `${path}/decisions`, ["csv"], query),
    mayReport && button("Upload findings…", () => openFindingsUpload(path, changed)),
  ];
  return card(
    { title: "Decisions", about: "Of every version, newest first.", actions },
    h(
      "div",
      { class: "filters" },
      field("Find a container or a visit", search),
      field("Show", view),
      only.fields,
    ),
    list,
  );
}

const SITUATION = {
  title: "Stream and shift",
  cell: ({ stream, shift, rerouted }) => [
    [stream, shift].filter(Boolean).join(", "),
    rerouted && h("small", {}, `began in ${situationInWords(rerouted.began)}`),
  ],
};

const readingInWords = ([sensor, values]) =>
  [sensor, ...[values].flat().map((value) => value ?? "none")].join(" ");

const COLUMNS = [
  {
    title: "Container",
    class: "name",
    cell: (one) => [one.container_id, h("small", {}, `visit ${one.visit_id}`)],
  },
  {
    title: "Decided",
    cell: (one) => [moment(one.time), h("small", {}, `version ${one.version}, for ${one.key}`)],
  },
  {
    title: "Readings",
    class: "small",
    cell: ({ readings }) => Object.entries(readings).map(readingInWords).join(", "),
  },
  {
    title: "Action",
    cell: (one) => [
      step({ action: one.action }),
      circumstances(one).map((text) => h("small", {}, text)),
    ],
  },
  {
    title: "Finding",
    cell: ({ finding, action }) => {
      const [found, ...rest] = finding ? findingInWords(finding, action) : [];
      return (
        finding && [
          h(finding.threat ? "b" : "span", {}, found),
          rest.map((text) => h("small", {}, text)),
        ]
      );
    },
  },
];

/** The path that the policy took, as the gate's `explain` gave it. */
async function openPath(path, { decision_id: id, version, fallback }, name) {
  const [decision, policy] = await Promise.all([
    api.get(`${path}/decisions/${encodeURIComponent(id)}`),
    api.find(`${path}/policy`, { query: { version, down: fallback, words: true } }).catch(() => {}),
  ]);
  const line = (taken) =>
    h(
      "li",
      {},
      step(taken),
      h("b", {}, String(taken.reading)),
      policy && h("small", { class: "muted" }, whyThatWay(policy, taken)),
    );
  const facts = [
    `Version ${version}`,
    moment(decision.time),
    situationInWords(decision),
    ...circumstances(decision),
  ];
  openDialog({
    title: `Why ${decision.container_id} got ${decision.action}`,
    body: [
      h("p", {}, facts.filter(Boolean).join(" · ")),
      h("ol", { class: "trail" }, decision.path?.map(line)),
      h("p", {}, "Decision: ", step({ action: decision.action })),
      h("div", {}, assumptionsButton({ name, version })),
    ],
    dismissal: "Close",
  });
}
