// The director's page of a result, at the target in the address.

import { queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { NOT_A_NUMBER, moment, parseNumber, parsePercent, round } from "../core/format.js";
import { fields } from "../editor/form.js";
import { button, field, numberInput, select, setFault } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { toast } from "../ui/parts.js";
import { printPage } from "../ui/print.js";
import { WITH_POLICY, jobTitle, solvedJobs } from "./kinds.js";

const TITLE = "Director’s page";
const todaysFigures = (words) => [
  { name: "cost", label: "Today’s cost", hint: "Per container." },
  { name: "detection", label: `Today’s ${words.noun}`, unit: "%" },
  { name: "false_alarm_rate", label: "Today’s false alarms", unit: "%", optional: true },
];

export function briefingButton(job, words) {
  function print(today) {
    const [query, { pure }] = [queryInAddress(), address.read().query];
    const hasTarget = !WITH_POLICY.includes(job.kind) && Object.keys(query).length > 0;
    const target = hasTarget && { ...query, pure };
    return printPage("result", `jobs/${job.id}/result`, { ...target, ...today });
  }
  if (job.kind === "evaluate") return button(TITLE, () => print());
  return button(`${TITLE}…`, async () => askForToday(await solvedJobs(["evaluate"]), words, print));
}

function askForToday(evaluations, words, print) {
  const boxes = todaysFigures(words).map(({ name, label, optional, ...options }) => {
    const input = numberInput();
    return {
      name,
      optional,
      input,
      isRate: "unit" in options,
      holder: field(label, input, options),
    };
  });

  async function take(id) {
    const metrics = id && (await api.get(`jobs/${id}/result`)).policy.metrics;
    for (const { name, input, isRate } of boxes)
      input.value = metrics ? round(metrics[name] * (isRate ? 100 : 1), 6) : "";
  }

  function submit() {
    const today = {};
    const wanted = boxes.some(({ input }) => input.value.trim());
    const faults = boxes.filter(({ name, optional, input, isRate, holder }) => {
      const value = (isRate ? parsePercent : parseNumber)(input.value);
      const skipped = !wanted || (optional && !input.value.trim());
      const fault = skipped ? null : faultIn(value, isRate);
      if (!skipped) today[`today_${name}`] = value;
      setFault(holder, fault);
      return fault;
    });
    return faults.length ? false : print(today);
  }

  const options = evaluations.map((job) => [job.id, `${jobTitle(job)}, ${moment(job.created_at)}`]);
  const chooser = select([["", "None"], ...options], "", (id) =>
    take(id).catch((error) => toast(error.message, "error")),
  );
  const body = [
    h("p", {}, "To set this result against today’s practice, give its figures. They are optional."),
    options.length > 0 && field("Take them from an evaluation", chooser),
    fields(boxes.map(({ holder }) => holder)),
  ];
  openDialog({ title: TITLE, body, confirm: "Print", submit });
}

function faultIn(value, isRate) {
  if (Number.isNaN(value)) return NOT_A_NUMBER;
  if (isRate && (value < 0 || value > 1)) return "It must be from 0% to 100%.";
  return value < 0 ? "It must be 0 or more." : null;
}
