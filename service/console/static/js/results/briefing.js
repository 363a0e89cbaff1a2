// The director's page of a result, at the target in the address.

import { hasTarget, queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { moment, round } from "../core/format.js";
import { Money } from "../core/money.js";
import { Draft } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { fields } from "../editor/form.js";
import { button } from "../ui/controls.js";
import { printPage } from "../ui/print.js";
import { WITH_POLICY, jobTitle, solvedJobs } from "./kinds.js";

const TITLE = "Director’s page";
const RATES = ["detection", "false_alarm_rate"];

export function briefingButton(job, { problem, words }) {
  function print(today) {
    const isLookedUp = !WITH_POLICY.includes(job.kind);
    if (isLookedUp && document.querySelector(".target .fault"))
      throw new Error("Choose a target that can be met first.");
    const target = isLookedUp &&
      hasTarget() && { ...queryInAddress(), pure: address.read().query.pure };
    return printPage("result", `jobs/${job.id}/result`, { ...target, ...today });
  }
  if (job.kind === "evaluate") return button(TITLE, () => print());
  const money = new Money(problem.traffic);
  // Another port's costs would be printed as if they were in this one's money.
  const isOfPort = ({ figures }) => figures && Money.of(figures).isLike(money);
  return button(`${TITLE}…`, async () => {
    const evaluations = (await solvedJobs(["evaluate"])).filter(isOfPort);
    const build = (form) => todayForm(form, evaluations, money, words, print);
    formDialog(new Draft(`today ${job.id}`, {}), build, { title: TITLE, confirm: "Print" });
  });
}

function todayForm(form, evaluations, money, words, print) {
  const { draft } = form;
  const take = (id) =>
    form.reshape(() => {
      const { figures } = evaluations.find((job) => job.id === id) ?? {};
      draft.set(["cost"], figures && round(figures.cost * money.scale, 9));
      for (const name of RATES) draft.set([name], figures && round(figures[name], 6));
    });
  const options = evaluations.map((job) => [job.id, `${jobTitle(job)}, ${moment(job.created_at)}`]);
  const render = () => [
    h("p", {}, "To set this result against today’s practice, give its figures. They are optional."),
    options.length > 0 &&
      form.select("Take them from an evaluation", ["from"], [["", "None"], ...options], {
        after: take,
      }),
    fields(
      form.money("Today’s cost", ["cost"], money),
      form.percent(`Today’s ${words.noun}`, ["detection"]),
      form.percent("Today’s false alarms", ["false_alarm_rate"]),
    ),
  ];

  function submit() {
    const { cost, detection, false_alarm_rate: falseAlarms } = draft.request;
    for (const name of (cost ?? detection ?? falseAlarms) == null ? [] : ["cost", "detection"])
      if (!(draft.get([name]) >= 0)) throw api.refusal(`/${name}`, "give this too, as 0 or more");
    const today = { today_detection: detection, today_false_alarm_rate: falseAlarms };
    return print({ ...today, today_cost: cost && cost / money.scale });
  }
  return { render, submit };
}
