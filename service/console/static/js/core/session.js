// The key lives in the tab's session storage. A new tab asks the open ones for it, so that a
// link opens signed in although the key is not kept for good.

// Services under different prefixes of one host must not be sent each other's keys.
const PREFIX = new URL(".", location).pathname.slice(0, -1);
const STORED = `cargosieve.key${PREFIX}`;
const tabs = new BroadcastChannel(`cargosieve${PREFIX}`);
const changes = new EventTarget();
let holder = null;

export const key = () => sessionStorage.getItem(STORED);

/** `listener` gets the reason, if the key was dropped because the server refused it. */
export function onChange(listener) {
  changes.addEventListener("change", (event) => listener(event.detail));
}

export function keep(newKey) {
  sessionStorage.setItem(STORED, newKey);
  holder = null;
}

export function drop(reason) {
  sessionStorage.removeItem(STORED);
  holder = null;
  changes.dispatchEvent(new CustomEvent("change", { detail: reason }));
}

export function signOut() {
  tabs.postMessage({ signedOut: true });
  forgetAll();
}

function forgetAll() {
  sessionStorage.clear();
  drop();
}

export const askOtherTabs = () => tabs.postMessage({ asking: true });

tabs.onmessage = ({ data }) => {
  if (data.asking && key()) tabs.postMessage({ key: key() });
  if (data.signedOut) forgetAll();
  if (data.key && !key()) {
    keep(data.key);
    changes.dispatchEvent(new CustomEvent("change"));
  }
};

/** The key's name and scopes, fetched once. */
export async function identify(fetchHolder) {
  holder ??= await fetchHolder();
  return holder;
}

/** Whatever the scope plan may do, write may too. */
export const may = (scope) =>
  Boolean(holder?.scopes.some((own) => own === scope || (own === "write" && scope === "plan")));
