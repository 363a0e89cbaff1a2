// Making a job's policy the one that a gate follows.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { wordsOf } from "../core/detection.js";
import { fill, h, newId } from "../core/dom.js";
import { percent } from "../core/format.js";
import { costInWords } from "../core/money.js";
import * as session from "../core/session.js";
import { sentence } from "../core/wording.js";
import { button, checkbox, field, setFault, textInput } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { notice, toast } from "../ui/parts.js";
import { interval } from "./metrics.js";

export const inBrief = (metrics, words = wordsOf(metrics)) =>
  [
    percent(metrics.detection),
    interval(metrics, "detection") && `(${interval(metrics, "detection")})`,
    words.noun,
    "at a cost of",
    costInWords(metrics),
  ]
    .filter(Boolean)
    .join(" ");

/** Calls `send(headers)`, which the API refuses if the deployment is no longer as in `live`. */
export async function unlessChanged(name, live, send) {
  try {
    return await send(live ? { "If-Match": live.etag } : { "If-None-Match": "*" });
  } catch (error) {
    if (error.status !== 412) throw error;
    throw new Error(`Someone else has just changed ${name}. Reload the page to see what is live.`);
  }
}

/** Sets a deployment's next version. */
export async function change(name, live, body) {
  const send = (headers) => api.put(`deployments/${name}`, { body, headers });
  toast(`Version ${(await unlessChanged(name, live, send)).version} of ${name} is live.`);
}

export const preview = (name, body) => api.post(`deployments/${name}/preview`, { body });

/** `send` is `change`, but for a change with a warning it shows that first, and gives false. */
function changeOnceWarned() {
  const element = h("div");
  let [shown, accepted] = [null, false];
  async function send(name, live, body) {
    const { warnings } = await preview(name, body);
    if (warnings.length && !(accepted && shown === String([name, warnings]))) {
      [shown, accepted] = [String([name, warnings]), false];
      fill(
        element,
        notice(
          "error",
          "Are you sure?",
          warnings.map((warning) => h("p", {}, `${sentence(warning)}.`)),
          checkbox("I mean to detect fewer", false, (on) => (accepted = on)),
        ),
      );
      return false;
    }
    await change(name, live, body);
    return true;
  }
  return { element, send };
}

export function noteField() {
  const input = textInput({ spellcheck: "true" });
  return {
    element: field("Why (optional)", input, { hint: "Kept in the history." }),
    value: () => input.value.trim() || undefined,
  };
}

/** `chosen()` gives the `query` that picks the job's policy, and that policy's `metrics` and `words`. */
export function deployButton(job, chosen) {
  const open = () => openDeploy(job, chosen());
  return session.may("write") && button("Deploy this policy…", open, { class: "primary deploy" });
}

export async function openDeploy(job, { query, metrics, words }, suggested) {
  const { items: deployments } = await api.list("deployments", { query: { retired: true } });
  const changing = changeOnceWarned();
  const recording = checkbox("Keep a record of its decisions", true, () => (isRecordChosen = true));
  const record = recording.querySelector("input");
  let isRecordChosen = false;
  const names = h(
    "datalist",
    { id: newId() },
    deployments.map(({ name }) => h("option", { value: name })),
  );
  const input = textInput({
    list: names.id,
    value: suggested,
    placeholder: "north-gate",
    autocapitalize: "off",
    oninput: warn,
  });
  const holder = field("Deployment name", input, {
    hint: "The name that the gate’s system asks for.",
  });
  const [replaces, note] = [h("div", { "aria-live": "polite" }), noteField()];
  const live = () => deployments.find(({ name }) => name === input.value.trim());

  function warn() {
    setFault(holder, null);
    if (!isRecordChosen) record.checked = live()?.record ?? true;
    fill(
      replaces,
      live() &&
        !live().retired_at &&
        notice(
          "warning",
          null,
          `Version ${live().version} is live, with ${inBrief(live().metrics)}. This replaces it at once.`,
        ),
    );
  }

  async function submit() {
    const name = input.value.trim();
    if (!/^[A-Za-z0-9][\w.@-]*$/.test(name)) {
      setFault(holder, "Use letters, digits and hyphens, such as north-gate.");
      input.focus();
      return false;
    }
    const asked = { job: job.id, ...query, note: note.value(), record: record.checked };
    if (!(await changing.send(name, live(), asked))) return false;
    const here = location.hash === address.link(`deployments/${name}`);
    return here ? address.reload() : address.go(`deployments/${name}`);
  }

  const body = [
    h("p", {}, `It gives ${inBrief(metrics, words)}${metrics.yearly ? "" : " per container"}.`),
    holder,
    names,
    replaces,
    note.element,
    recording,
    changing.element,
  ];
  warn();
  openDialog({ title: "Deploy this policy", body, confirm: "Deploy", submit });
}
