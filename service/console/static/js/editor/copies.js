// A draft as its job stores it, and a job as a draft again.

import { hasTarget, queryInAddress } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { WITH_POLICY, jobTitle } from "../results/kinds.js";
import { button } from "../ui/controls.js";
import { confirmFirst } from "../ui/dialog.js";
import { ASIDE, asRequest, isObject, withValue } from "./draft.js";
import { withForm } from "./policy-form.js";

const MOST_METADATA_BYTES = 4096;
// Those are made up by the form when another kind is looked at.
const NOT_TYPED = ["policy", "leave_one_out"];

/** The draft's request. What its kind has no field for goes into `metadata`, for a later copy. */
export function requestOf(draft) {
  const request = withForm(draft.request);
  const aside = Object.entries(draft.get([ASIDE])).filter(([name]) => !NOT_TYPED.includes(name));
  const metadata = { ...request.metadata, set_aside: Object.fromEntries(aside) };
  const fits = new Blob([JSON.stringify(metadata)]).size <= MOST_METADATA_BYTES;
  return aside.length && fits ? { ...request, metadata } : request;
}

/** Starts the draft from a request or a bare problem, which `requestOf` may have made. */
export function startFrom(draft, document) {
  const { metadata, ...request } = asRequest(document);
  const { set_aside: aside, what_if: _, ...rest } = isObject(metadata) ? metadata : {};
  const notes = Object.keys(rest).length > 0 && { metadata: rest };
  draft.start({ ...request, ...notes }, isObject(aside) ? aside : {});
}

/** A job's request under the job's present name, with the address's target and `nearest` limit. */
export async function copyOf({ from, nearest }, signal) {
  const get = (part) => api.get(`jobs/${encodeURIComponent(from)}${part}`, { signal });
  const [job, stored] = await Promise.all([get(""), get("/request")]);
  const copy = job.kind === "learn" ? stored : asRequest(stored);
  if (job.name) (copy.problem ?? copy).name = jobTitle(job);
  if (!WITH_POLICY.includes(job.kind) && hasTarget()) copy.target = queryInAddress();
  const clash = nearest && (await get("/readout")).conflict[nearest];
  return clash ? withValue(copy, clash.path, clash.value) : copy;
}

/** Asks before `start` replaces what was typed. */
export function confirmStartOver(start, dismissal) {
  const effect = "What you have entered in this form will be lost.";
  const submit = () => {
    start();
    address.reload();
  };
  confirmFirst("Start over?", effect, "Start over", submit, dismissal);
}

export const startOverButton = (draft) =>
  button("Start over", () => confirmStartOver(() => draft.discard()));
