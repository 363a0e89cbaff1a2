// The view lives in the address's fragment, which a browser never sends: "#/jobs/ID?budget=12".

import { queryString } from "./api.js";

// Safari throws after 100 changes of the address in 30 seconds. These allow 80.
const [BURST, PAUSE] = [20, 500];

// The page's own fragment, and what the browser has of it: a long drag leaves that behind.
let [wanted, written] = [location.hash, location.hash];
let allowance = BURST;

export function read() {
  const [path, ...query] = wanted.slice(1).split("?");
  return { path, query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

export const link = (path, query) => `#/${path}${queryString(query)}`;

export function go(path, query) {
  write();
  location.hash = link(path, query);
}

/** Changes the query without a new page or a new entry in the history. Null removes a field. */
export function note(changes) {
  const { path, query } = read();
  wanted = `#${path}${queryString({ ...query, ...changes })}`;
  if (allowance > 0) write();
}

function write() {
  // An address that has changed otherwise is the next page's.
  if (wanted === written || location.hash !== written) return;
  allowance -= 1;
  history.replaceState(null, "", wanted);
  wanted = written = location.hash;
}

setInterval(() => {
  allowance = Math.min(BURST, allowance + 1);
  if (allowance > 0) write();
}, PAUSE);
// Before a link is followed, so that Back leads to the view that was left.
addEventListener("click", ({ target }) => target.closest("a") && write(), { capture: true });

/** `listener` is called when there is a new page to build. */
export function onChange(listener) {
  addEventListener("hashchange", () => {
    if (location.hash !== written) wanted = written = location.hash;
    listener();
  });
}

/** Builds the page again from the server's present state. */
export function reload() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** The key of a sign-in link, taken out of the address so that it is not bookmarked or shared. */
export function takeKey() {
  if (!location.hash.startsWith("#key=")) return null;
  const key = location.hash.slice("#key=".length);
  wanted = link("jobs");
  write();
  try {
    return decodeURIComponent(key);
  } catch {
    return key;
  }
}
