import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { withForm } from "./policy-form.js";

// By request text, until it is accepted: a retry after a lost reply must not make a second job.
const keys = new Map();

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Gives the request's job. */
export async function queue(draft) {
  const request = withForm(draft);
  const text = JSON.stringify(request);
  if (!keys.has(text)) keys.set(text, newKey());
  const job = await api.post("jobs", {
    body: request,
    headers: { "Idempotency-Key": keys.get(text) },
  });
  keys.delete(text);
  return job;
}

/** Queues the request and goes to its job. */
export async function submit(draft) {
  address.go(`jobs/${(await queue(draft)).id}`);
}
