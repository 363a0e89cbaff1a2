// A card to work by hand, for the policy that a page shows. Solved as an optimum, its spans suit that
// one target, and its proof says what it gives up there.

import * as session from "../core/session.js";
import { asRequest } from "../editor/draft.js";
import { suitsCard } from "../editor/policy-form.js";
import { submit } from "../editor/submit.js";
import { button } from "../ui/controls.js";
import { jobTitle, suffixed } from "./kinds.js";

/** `query` picks the policy of a frontier's `request`. An optimum's needs none. */
export function plainCardRequest(job, request, { pure, ...target } = {}) {
  const { problem, limits, target: _, metadata: __, ...rest } = asRequest(request);
  return {
    ...rest,
    kind: "optimize",
    form: "plain_card",
    problem: { ...problem, name: suffixed(jobTitle(job), ", plain card") },
    limits: { ...limits, ...target },
    ...("detection" in target && { objective: "min_cost" }),
    ...(pure && { pure }),
  };
}

export function plainCardButton({ job, request }, query = () => ({})) {
  const isPlain = request.form === "plain_card";
  const isWorthIt = isPlain
    ? job.kind === "frontier"
    : request.form === "card" || suitsCard(asRequest(request));
  const label = isPlain ? "Fit the card to this target" : "Make a plain card";
  const solve = () => submit(plainCardRequest(job, request, query()));
  return session.may("plan") && isWorthIt && button(label, solve);
}
