// One container's way through a policy, a reading at a time.

import { fill, h, newId } from "../core/dom.js";
import { NOT_A_NUMBER, amount, parseNumber, signed } from "../core/format.js";
import { sentence } from "../core/wording.js";
import { button, checkbox, field, setFault, textInput } from "../ui/controls.js";
import { bar, card, errorNotice, footnote } from "../ui/parts.js";
import { situationOf } from "./situation.js";
import { branchTaken, step } from "./words.js";

const TITLE = "Try a container";
const MOST_BUTTONS = 12;

/** `ask(body)` routes and explains. `loading` is a promise of the policy, which knows the labels. */
export function trialCard(ask, loading) {
  if (!ask) return card({ title: TITLE, about: "This needs a key that also has the scope route." });
  const [container, visit] = [textInput({ value: "MSKU1234565" }), textInput({ value: "trial-1" })];
  const trail = h("div", { class: "stack", "aria-live": "polite" });
  const down = new Set();
  let ids = null;

  /** `taken` are the `[sensor, value]` readings so far. */
  async function advance(taken) {
    const readings = Object.create(null);
    for (const [sensor, value] of taken) (readings[sensor] ??= []).push(value);
    const policy = await loading;
    const { sensors, scores } = policy;
    const decision = await ask({
      ...ids,
      ...situationOf(policy).chosen,
      readings,
      ...(down.size && { down: [...down] }),
    });
    const labels = sensors?.find((sensor) => sensor.name === decision.sensor)?.labels;
    const read = (value) => advance([...taken, [decision.sensor, value]]);
    fill(
      trail,
      taken.length > 0 &&
        h(
          "ol",
          { class: "trail" },
          taken.map((reading, index) =>
            pastStep(reading, whyThatWay(policy, decision.path?.[index]), () =>
              advance(taken.slice(0, index)),
            ),
          ),
        ),
      decision.action === "test"
        ? prompt(decision.sensor, labels, read, Boolean(scores))
        : verdict(decision),
      explanation(decision.path?.findLast((branch) => branch.points)),
    );
    trail.querySelector(".prompt :is(input, button), .verdict").focus();
  }

  const failing = (error) => fill(trail, errorNotice(error));
  function onsubmit(event) {
    event.preventDefault();
    ids = { container_id: container.value, visit_id: visit.value };
    advance([]).catch(failing);
  }

  // The readings so far were taken under another situation's rules.
  const restart = () => void fill(trail);
  const picker = h("div", { class: "stack" });
  const tick = ({ name }) =>
    checkbox(name, false, (on) => {
      down[on ? "add" : "delete"](name);
      restart();
    });
  loading.then(
    (policy) => {
      const situation = situationOf(policy);
      const ticks = h("div", { class: "checks" }, policy.sensors?.map(tick));
      const outage =
        policy.sensors && h("fieldset", {}, h("legend", {}, "As if these were down"), ticks);
      fill(picker, situation.picker(), situation.follow(restart), outage);
    },
    () => {},
  );

  return card(
    { title: TITLE, about: "Give its readings one by one, as the gate would." },
    h(
      "form",
      { class: "group", onsubmit },
      picker,
      h("div", { class: "fields" }, field("Container", container), field("Visit", visit)),
      h("button", { type: "submit" }, "Start at the gate"),
    ),
    trail,
  );
}

function pastStep([sensor, value], why, goBack) {
  return h(
    "li",
    {},
    step({ sensor }),
    h("b", {}, value === "" ? "blank" : String(value ?? "no reading")),
    value != null && h("small", { class: "muted" }, why),
    button("Change", goBack, { class: "quiet", "aria-label": `Change the reading of ${sensor}` }),
  );
}

export function whyThatWay(policy, branch) {
  if (!branch || branch.labels || (branch.from == null && branch.below == null)) return "";
  const total = branch.score != null && `${branch.score} is ${branch.total}`;
  return [total, branchTaken(policy, branch)].filter(Boolean).join(": ");
}

/** Why the container scored as it did: each sensor's part in the last score. */
function explanation(branch) {
  const parts = Object.entries(branch?.points ?? {});
  const most = Math.max(...parts.map(([, points]) => Math.abs(points)), 1);
  const one = ([source, points]) =>
    h(
      "li",
      {},
      h("span", {}, source),
      h("b", {}, signed(points, amount)),
      bar(Math.abs(points) / most, points > 0 ? "threat" : ""),
    );
  return (
    parts.length > 0 &&
    h(
      "div",
      { class: "group points" },
      h("h3", {}, `Why ${branch.score} is ${amount(branch.total)}`),
      h("ul", { class: "rates small" }, parts.map(one)),
      footnote("Points above 0 speak for a threat. The rest of the score is where it starts."),
    )
  );
}

function prompt(sensor, labels, read, scored) {
  const answers =
    labels?.length <= MOST_BUTTONS
      ? h(
          "div",
          { class: "actions" },
          labels.map((label) => button(label, () => read(label))),
        )
      : readingForm(sensor, labels, read);
  return h(
    "div",
    { class: "prompt" },
    h("p", {}, "Next: ", step({ sensor })),
    answers,
    h(
      "div",
      {},
      button("It gave no reading", () => read(null), { class: "quiet" }),
      scored && !labels && button("It is blank", () => read(""), { class: "quiet" }),
    ),
  );
}

function readingForm(sensor, labels, read) {
  const options = labels?.map((value) => h("option", { value }));
  const known = labels && h("datalist", { id: newId() }, options);
  // A phone's number pad has no minus sign.
  const input = textInput({ list: known?.id });
  const holder = field(`Reading of ${sensor}`, input);
  function onsubmit(event) {
    event.preventDefault();
    const value = labels ? input.value : parseNumber(input.value);
    if (Number.isNaN(value)) setFault(holder, NOT_A_NUMBER);
    else
      read(value).catch((error) =>
        setFault(holder, sentence(error.faults?.[0]?.detail ?? error.message)),
      );
  }
  return h(
    "form",
    { class: "group", onsubmit },
    holder,
    known,
    h("button", { type: "submit", class: "primary" }, "Next"),
  );
}

function verdict(decision) {
  return h(
    "div",
    { class: "prompt verdict", tabindex: -1 },
    h("p", {}, "Decision: ", step({ action: decision.action })),
    decision.reason && h("p", { class: "muted" }, sentence(decision.reason)),
  );
}
