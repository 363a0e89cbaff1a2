// The one policy that an optimize or evaluate job ends with.

import * as api from "../core/api.js";
import { backtestButton } from "../learning/backtest.js";
import { PolicyCard, TO_SHOW } from "../policy/card.js";
import { deployButton } from "../policy/deploy.js";
import { isIndependent, loads, metricFigures } from "../policy/metrics.js";
import { portCards } from "../policy/port.js";
import { card } from "../ui/parts.js";
import { plainCardButton } from "./plain-card.js";

/** Gives its `summary` and its `trees`, as cards. */
export async function singlePolicy(title, context) {
  const { job, problem, signal } = context;
  const path = `jobs/${job.id}/policy`;
  const policy = await api.get(path, { query: TO_SHOW, signal });
  const { metrics } = policy;
  const actions = [
    plainCardButton(context),
    backtestButton(
      () => ({ job: job.id }),
      () => policy,
    ),
    deployButton(job, () => ({ query: {}, metrics })),
  ];
  return {
    summary: [card({ title, actions }, metricFigures(metrics), loads(metrics)), portCards(metrics)],
    trees: new PolicyCard(path, () => ({}), isIndependent(problem), signal).show(policy),
  };
}
