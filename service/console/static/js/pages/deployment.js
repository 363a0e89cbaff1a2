import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { moment } from "../core/format.js";
import { poll } from "../core/polling.js";
import * as session from "../core/session.js";
import { backtestButton } from "../learning/backtest.js";
import { PolicyCard, TO_SHOW } from "../policy/card.js";
import { unlessChanged } from "../policy/deploy.js";
import { loads, metricFigures } from "../policy/metrics.js";
import { portCards } from "../policy/port.js";
import { trialCard } from "../policy/trial.js";
import { confirmRetire, versionsCard } from "../policy/versions.js";
import { assumptionsButton, versionRequest } from "../records/assumptions.js";
import { decisionsCard } from "../records/decisions.js";
import { improveCard } from "../records/improve.js";
import { OutageSwitch } from "../records/outages.js";
import { reportView } from "../records/report.js";
import { button } from "../ui/controls.js";
import { confirmFirst } from "../ui/dialog.js";
import { card, errorNotice, notice, pageHead } from "../ui/parts.js";

const PAUSE = 10_000;

export async function deploymentPage({ name, query, signal }) {
  const path = `deployments/${name}`;
  const [{ items: versions }, live] = await Promise.all([
    api.list(`${path}/versions`, { signal }),
    api.get(path, { signal }),
  ]);
  const shown = query.version
    ? versions.find(({ version }) => String(version) === query.version)
    : live;
  if (!shown)
    throw new api.ApiError(404, {
      detail: `The versions of ${name} go from 1 to ${live.version}.`,
    });
  const isLive = shown.version === live.version;
  const which = () => ({ version: shown.version });
  // A large policy takes a while to come, and a rollback must not wait for it.
  const loading = api.get(`${path}/policy`, { query: { ...which(), ...TO_SHOW }, signal });
  const ask = (visit) =>
    api.post(`${path}/route`, {
      query: { dry_run: true },
      body: { ...visit, ...which(), explain: true },
    });
  const policy = new PolicyCard(`${path}/policy`, which, false, signal);
  loading.then(
    (loaded) => policy.show(loaded),
    (error) => policy.put(errorNotice(error)),
  );
  const outages = new OutageSwitch(live, loading, signal);
  const report = reportView(shown, query, signal, isLive ? outages : null);
  const improve = improveCard(shown, loading, report);
  const [changed, faults] = [h("div", { class: "stack" }), h("div", { class: "stack" })];

  async function refresh() {
    const [now] = await Promise.all([
      api.get(path, { signal }),
      outages.refresh(),
      report.refresh(),
    ]);
    if (now.etag !== live.etag) fill(changed, outOfDate(name));
    return PAUSE;
  }

  const onError = (error) =>
    fill(faults, error && errorNotice(error, "This page may be out of date"));
  outages.refresh().catch((error) => signal.aborted || onError(error));
  poll(signal, PAUSE, () => (document.hidden ? PAUSE : refresh()), onError);
  const actions = [
    assumptionsButton(shown),
    backtestButton(
      () => ({ deployment: name, ...which() }),
      () => loading,
      () => fitOf(shown),
    ),
  ];
  return [
    head(live, isLive ? null : shown),
    changed,
    faults,
    !isLive && notLive(shown),
    !live.record &&
      !live.retired_at &&
      notice(
        "warning",
        "Nothing is being recorded",
        h("p", {}, "New decisions are in none of these figures, and raise no alert."),
      ),
    outages.notice,
    report.alerts,
    report.card,
    h(
      "div",
      { class: "split" },
      h(
        "div",
        { class: "stack" },
        card(
          { title: `Version ${shown.version}`, actions },
          metricFigures(shown.metrics),
          loads(shown.metrics),
        ),
        isLive && !live.retired_at && outages.card,
        versionsCard(versions, live),
      ),
      h(
        "div",
        { class: "stack" },
        !live.retired_at && !shown.revoked_at && trialCard(session.may("route") && ask, loading),
        session.may("plan") && improve,
      ),
    ),
    portCards(shown.metrics),
    decisionsCard(shown, loading, signal, report),
    policy.element,
  ];
}

const fitOf = async (version) => (await versionRequest(version)) ?? {};

const outOfDate = (name) =>
  notice(
    "warning",
    `Someone has changed ${name} since this page was opened`,
    h("div", {}, button("Show what is live", address.reload)),
  );

/** `old` is the version that is shown, if that is not the live one. */
function head(live, old) {
  const about = live.retired_at
    ? `Retired by ${live.retired_by} since ${moment(live.retired_at)}: it refuses every container.`
    : `Version ${live.version} has been live since ${moment(live.created_at)}.`;
  const setRecord = (record) =>
    unlessChanged(live.name, live, (headers) =>
      api.put(`deployments/${live.name}`, { body: { record }, headers }),
    ).then(address.reload);
  const effect = "Later decisions cannot be traced, and raise no alert. The record so far stays.";
  const confirmStop = () =>
    confirmFirst("Stop recording?", effect, "Stop recording", () => setRecord(false));
  const actions = session.may("write") &&
    !live.retired_at && [
      live.record
        ? button("Stop recording…", confirmStop)
        : button("Start recording", () => setRecord(true), { class: "primary" }),
      button("Retire…", () => confirmRetire(live)),
    ];
  const back = { label: "Deployments", href: address.link("deployments") };
  return pageHead(old ? `${live.name}: version ${old.version}` : live.name, {
    about,
    back,
    actions,
  });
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
