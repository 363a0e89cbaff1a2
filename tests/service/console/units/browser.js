// As much of a browser as the console's modules touch while they load.

const stored = new Map();
const element = () => ({ replaceChildren() {}, setAttribute() {} });

Object.assign(globalThis, {
  location: new URL("http://127.0.0.1/"),
  document: { createElement: element },
  addEventListener() {},
  setInterval() {},
  BroadcastChannel: class {},
  sessionStorage: {
    getItem: (key) => stored.get(key) ?? null,
    setItem: (key, value) => stored.set(key, value),
    removeItem: (key) => stored.delete(key),
  },
});

/** A module of the console, from the copy that test_units.py has marked as ES modules. */
export const load = (name) => import(`../js/${name}`);
