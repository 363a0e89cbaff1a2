// A deployment's versions, and going back to one or withdrawing it.

import { describeTarget } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { wordsOf } from "../core/detection.js";
import { h } from "../core/dom.js";
import { moment } from "../core/format.js";
import { costInWords } from "../core/money.js";
import * as session from "../core/session.js";
import { sentence } from "../core/wording.js";
import { tool } from "../ui/controls.js";
import { confirmFirst, openDialog } from "../ui/dialog.js";
import { card, notice, table, toast } from "../ui/parts.js";
import { change, inBrief, noteField, preview, unlessChanged } from "./deploy.js";
import { detectionCell } from "./metrics.js";

/** What the list of deployments and a deployment's history both show of a version. */
export const VERSION_COLUMNS = [
  { title: "Cost", class: "number", cell: ({ metrics }) => costInWords(metrics) },
  { title: "Detection", class: "number", cell: ({ metrics }) => detectionCell(metrics) },
  {
    title: "Since",
    cell: (version) => [moment(version.created_at), h("small", {}, `by ${version.created_by}`)],
  },
];

export const badge = (text, style = "") => [" ", h("span", { class: `badge ${style}` }, text)];

/** `versions` are newest first. */
export function versionsCard(versions, live) {
  const isLive = (one) => one.version === live.version && !live.retired_at;
  const title = (one) => [
    h(
      "a",
      { href: address.link(`deployments/${one.name}`, { version: one.version }) },
      `Version ${one.version}`,
    ),
    isLive(one) && badge("Live", "live"),
    one.revoked_at && badge("Revoked", "failed"),
    h("small", {}, origin(one), one.note && `: ${one.note}`),
  ];
  const tools = (one) =>
    !isLive(one) &&
    !one.revoked_at &&
    session.may("write") && [
      tool("Roll back", `Roll back to version ${one.version}`, () => confirmRollback(live, one)),
      tool("Revoke", `Revoke version ${one.version}`, () => confirmRevoke(one)),
    ];
  const columns = [
    { title: "Version", class: "name", cell: title },
    ...VERSION_COLUMNS,
    { unseen: "Actions", class: "tools stacked", cell: tools },
  ];
  return card({ title: "History" }, table(columns, versions));
}

function origin({ rollback_to: earlier, job, query, metrics }) {
  if (earlier) return `Rolled back to version ${earlier}`;
  const target = describeTarget(query ?? {}, wordsOf(metrics));
  return [
    "From ",
    h("a", { href: address.link(`jobs/${job}`, query ?? {}) }, "this job"),
    target && `, at ${target}`,
  ];
}

async function confirmRollback(live, earlier) {
  const { warnings } = await preview(live.name, { version: earlier.version });
  const note = noteField();
  const from = live.retired_at ? "refusing every container" : inBrief(live.metrics);
  openDialog({
    title: `Roll back to version ${earlier.version}?`,
    body: [
      h("p", {}, `The gate changes at once from ${from} to ${inBrief(earlier.metrics)}.`),
      warnings.map((warning) => notice("error", null, `${sentence(warning)}.`)),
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

function confirmRevoke({ name, version }) {
  const effect =
    "Containers that began under it are refused, and must start again under the live version. " +
    "This cannot be undone.";
  confirmFirst(`Revoke version ${version}?`, effect, "Revoke", async () => {
    await api.post(`deployments/${name}/versions/${version}/revoke`);
    toast(`Version ${version} is revoked.`);
    address.reload();
  });
}

export function confirmRetire(live) {
  const { name } = live;
  const effect =
    "Every container at this gate is refused until a policy is deployed again. " +
    "Its versions and records stay.";
  const retire = (headers) => api.remove(`deployments/${name}`, { headers });
  confirmFirst(`Retire ${name}?`, effect, "Retire", () =>
    unlessChanged(name, live, retire).then(address.reload),
  );
}
