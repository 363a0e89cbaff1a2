import { describeTarget } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { moment } from "../core/format.js";
import * as session from "../core/session.js";
import { policyCard } from "../policy/card.js";
import { change, inBrief, noteField } from "../policy/deploy.js";
import { intervals, loads, metricFigures } from "../policy/metrics.js";
import { policyTrees } from "../policy/tree.js";
import { trialCard } from "../policy/trial.js";
import { button } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { card, notice, pageHead, table, whenReady } from "../ui/parts.js";
import { VERSION_COLUMNS } from "./deployments.js";

export async function deploymentPage({ name, query, signal }) {
  const { items: versions } = await api.list(`deployments/${name}/versions`, { signal });
  const [live] = versions.sort((a, b) => b.version - a.version);
  const shown = query.version
    ? versions.find(({ version }) => String(version) === query.version)
    : live;
  if (!shown)
    throw new api.ApiError(404, {
      detail: `The versions of ${name} go from 1 to ${live.version}.`,
    });
  const path = `deployments/${name}/policy`;
  const which = () => ({ version: shown.version });
  // A large policy takes a while to come, and a rollback must not wait for it.
  const loading = api.get(path, { query: { ...which(), shares: true }, signal });
  const ask = (visit) =>
    api.post(`deployments/${name}/route`, { body: { ...visit, ...which(), explain: true } });
  return [
    pageHead(name, {
      about: `Version ${live.version} has been live since ${moment(live.created_at)}.`,
      back: { label: "Deployments", href: address.link("deployments") },
    }),
    shown !== live &&
      notice(
        "warning",
        null,
        h(
          "p",
          {},
          `This is version ${shown.version}, which is not live. `,
          h("a", { href: address.link(`deployments/${name}`) }, "Show the live one"),
        ),
      ),
    h(
      "div",
      { class: "split" },
      h(
        "div",
        { class: "stack" },
        card(
          { title: `Version ${shown.version}` },
          metricFigures(shown.metrics),
          intervals(shown.metrics),
          loads(shown.metrics),
        ),
        card({ title: "History" }, table(historyColumns(live), versions)),
      ),
      trialCard(session.may("route") && ask, loading),
    ),
    policyCard(
      path,
      which,
      whenReady(loading.then((policy) => policyTrees(policy, { independent: false }))),
    ),
  ];
}

function historyColumns(live) {
  const title = (one) => [
    h(
      "a",
      { href: address.link(`deployments/${one.name}`, { version: one.version }) },
      `Version ${one.version}`,
    ),
    one === live && [" ", h("span", { class: "badge live" }, "Live")],
    h("small", {}, origin(one), one.note && `: ${one.note}`),
  ];
  const rollBack = (one) =>
    one !== live &&
    session.may("write") &&
    button("Roll back", () => confirmRollback(live, one), {
      class: "quiet",
      "aria-label": `Roll back to version ${one.version}`,
    });
  return [
    { title: "Version", class: "name", cell: title },
    ...VERSION_COLUMNS,
    { unseen: "Actions", class: "tools", cell: rollBack },
  ];
}

function origin({ rollback_to: earlier, job, query }) {
  if (earlier) return `Rolled back to version ${earlier}`;
  const target = describeTarget(query ?? {});
  return [
    "From ",
    h("a", { href: address.link(`jobs/${job}`, query ?? {}) }, "this job"),
    target && `, at ${target}`,
  ];
}

function confirmRollback(live, earlier) {
  const note = noteField();
  openDialog({
    title: `Roll back to version ${earlier.version}?`,
    body: [
      h(
        "p",
        {},
        `The gate changes at once from ${inBrief(live.metrics)} to ${inBrief(earlier.metrics)}.`,
      ),
      note.element,
    ],
    confirm: "Roll back",
    async submit() {
      await change(live.name, live, { version: earlier.version, note: note.value() });
      address.note({ version: null });
      address.reload();
    },
  });
}
