// The public API. Addresses are relative, so the console also works under a proxy's prefix.

import * as session from "./session.js";

export class ApiError extends Error {
  /** `problem` is an RFC 9457 document; `faults` are its `{pointer, detail}` entries. */
  constructor(status, problem) {
    super(problem.detail ?? problem.title ?? `The server answered ${status}.`);
    this.status = status;
    this.faults = problem.errors ?? [];
  }
}

/** An error as the API's own, for what the console finds wrong before it asks. */
export const refusal = (pointer, detail) =>
  new ApiError(422, { detail, errors: [{ pointer, detail }] });

/** Whether the request itself was at fault. */
export const isRefusal = (error) => [400, 413, 422].includes(error.status);

export function queryString(query = {}) {
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

async function send(method, path, { query, body, headers, signal } = {}) {
  const key = session.key();
  const isJson = body !== undefined && !(body instanceof FormData || body instanceof Blob);
  const response = await fetch(`v1/${path}${queryString(query)}`, {
    method,
    signal,
    body: isJson ? JSON.stringify(body) : body,
    headers: {
      Authorization: `Bearer ${key}`,
      ...(isJson && { "Content-Type": "application/json" }),
      ...headers,
    },
  }).catch((error) => {
    signal?.throwIfAborted();
    throw new ApiError(0, { detail: `The server cannot be reached (${error.message}).` });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && key === session.key()) {
    session.drop("That key was refused. It may be mistyped, revoked, or for another server.");
  }
  throw new ApiError(response.status, problem);
}

const json = (method) => async (path, options) => (await send(method, path, options)).json();

export const get = json("GET");
export const post = json("POST");
export const put = json("PUT");
export const patch = json("PATCH");
export const remove = (path, options) => send("DELETE", path, options);
export const fetchFile = (path, options) => send("GET", path, options);

/** Like `get`, but gives nothing for what is no longer there. */
export const find = (path, options) =>
  get(path, options).catch((error) => {
    if (error.status !== 404) throw error;
  });

/** The first `most` items of a list, over as many pages as that takes, and whether it goes on. */
export async function list(path, { query, signal, most = Infinity } = {}) {
  const items = [];
  let cursor = null;
  do {
    const limit = Math.min(100, most - items.length);
    const page = await get(path, { query: { ...query, limit, cursor }, signal });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < most);
  return { items, more: Boolean(cursor) };
}
