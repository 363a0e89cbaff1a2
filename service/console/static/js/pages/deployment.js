import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { moment } from "../core/format.js";
import * as session from "../core/session.js";
import { backtestButton } from "../learning/backtest.js";
import { PolicyCard } from "../policy/card.js";
import { intervals, loads, metricFigures } from "../policy/metrics.js";
import { portCards } from "../policy/port.js";
import { trialCard } from "../policy/trial.js";
import { confirmRetire, versionsCard } from "../policy/versions.js";
import { decisionsCard } from "../records/decisions.js";
import { improveCard } from "../records/improve.js";
import { reportView } from "../records/report.js";
import { button } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { card, errorNotice, notice, pageHead } from "../ui/parts.js";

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
    api.post(`deployments/${name}/route`, {
      query: { dry_run: true },
      body: { ...visit, ...which(), explain: true },
    });
  const policy = new PolicyCard(path, which, false, signal);
  loading.then(
    (loaded) => policy.show(loaded),
    (error) => policy.put(errorNotice(error)),
  );
  const report = reportView(shown, query, signal);
  const backtest = backtestButton(() => ({ deployment: name, ...which() }));
  return [
    head(live),
    report.alerts,
    shown !== live && notLive(shown),
    report.card,
    h(
      "div",
      { class: "split" },
      h(
        "div",
        { class: "stack" },
        card(
          { title: `Version ${shown.version}`, actions: backtest },
          metricFigures(shown.metrics),
          intervals(shown.metrics),
          loads(shown.metrics),
        ),
        versionsCard(versions),
      ),
      h(
        "div",
        { class: "stack" },
        !live.retired_at && !shown.revoked_at && trialCard(session.may("route") && ask, loading),
        session.may("write") && improveCard(shown, loading),
      ),
    ),
    portCards(shown.metrics),
    decisionsCard(shown, signal, report.refresh),
    policy.element,
  ];
}

function head(live) {
  const about = live.retired_at
    ? `Retired by ${live.retired_by} since ${moment(live.retired_at)}: it refuses every container.`
    : `Version ${live.version} has been live since ${moment(live.created_at)}.`;
  const setRecord = (record) =>
    api.put(`deployments/${live.name}`, { body: { record } }).then(address.reload);
  const confirmStop = () =>
    openDialog({
      title: "Stop recording?",
      body: h(
        "p",
        {},
        "Later decisions cannot be traced, and raise no alert. The record so far stays.",
      ),
      confirm: "Stop recording",
      style: "danger",
      submit: () => setRecord(false),
    });
  const actions = session.may("write") &&
    !live.retired_at && [
      live.record
        ? button("Stop recording…", confirmStop)
        : button("Start recording", () => setRecord(true), { class: "primary" }),
      button("Retire…", () => confirmRetire(live)),
    ];
  const back = { label: "Deployments", href: address.link("deployments") };
  return pageHead(live.name, { about, back, actions });
}

const notLive = ({ name, version }) =>
  notice(
    "warning",
    null,
    h(
      "p",
      {},
      `This is version ${version}, which is not live. `,
      h("a", { href: address.link(`deployments/${name}`) }, "Show the live one"),
    ),
  );
