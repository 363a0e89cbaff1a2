// What is being written in a form. The form edits this one document in place, so whatever has no
// field in the form survives, and a fault's pointer leads straight to its field.

/** A path that starts with this leads to what was typed, but is no part of this kind of request. */
export const ASIDE = "aside";
const DEFAULT_TYPES = [
  { name: "good", threat: false, title: "Harmless" },
  { name: "bad", threat: true, title: "Threats" },
];

/** The fields that only some kinds of request have. */
export const OWN_FIELDS = {
  frontier: ["limits", "form", "target", "outages"],
  optimize: [
    "objective",
    "limits",
    "expansion",
    "max_thresholds",
    "method",
    "form",
    "pure",
    "outages",
  ],
  study: ["limits", "variants", "leave_one_out", "target", "outages"],
  evaluate: ["policy", "limits"],
};

/** The groups whose names must differ from each other too. */
const MOVES = ["sensors", "actions", "shared_costs"];

export const typeTitle = (type) => type.title ?? type.name;

export const isObject = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const pointer = (path) =>
  path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

// A sensor may be named "constructor" or "__proto__", so keys are never reached by plain indexing.
const child = (parent, key) =>
  typeof parent === "object" && parent && Object.hasOwn(parent, key) ? parent[key] : undefined;

export function withValue(parent, [key, ...rest], value) {
  const holder = parent ?? (typeof key === "number" ? [] : {});
  const inner = rest.length ? withValue(child(holder, key), rest, value) : value;
  if (inner === undefined) delete holder[key];
  else
    Object.defineProperty(holder, key, {
      value: inner,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  return holder;
}

/** The API also takes a problem's fields bare, beside the request's own. */
export function asRequest(document) {
  if ("problem" in document) return document;
  const own = ["kind", "tolerance", "time_limit", "metadata", ...Object.values(OWN_FIELDS).flat()];
  const part = (wanted) =>
    Object.fromEntries(Object.entries(document).filter(([name]) => own.includes(name) === wanted));
  return { ...part(true), problem: part(false) };
}

export class Draft {
  /** Called after every change. */
  onEdit = () => {};
  #isBatching = false;
  #key;

  /** The tab keeps the draft under its `name`. `start` is the document if there is none yet. */
  constructor(name, start = null) {
    this.#key = `cargosieve.draft.${name}`;
    const stored = JSON.parse(sessionStorage.getItem(this.#key));
    this.request = stored?.request ?? structuredClone(start);
    this.kept = { [ASIDE]: stored?.[ASIDE] ?? {} };
    /** Whether it holds anything that the user would have to type again. */
    this.isEdited = stored?.isEdited ?? false;
  }

  start(document, aside = {}) {
    [this.request, this.kept] = [document, { [ASIDE]: aside }];
    this.#edited(false);
  }

  /** Takes a request or a bare problem. */
  replace(document) {
    this.request = asRequest(document);
    this.#edited();
  }

  discard() {
    this.request = null;
    this.kept = { [ASIDE]: {} };
    sessionStorage.removeItem(this.#key);
  }

  get(path) {
    return path.reduce(child, this.#holder(path)) ?? undefined;
  }

  /** The fields of these names, of the request or of the object at `path`. */
  pick(names, path = []) {
    return Object.fromEntries(names.map((name) => [name, this.get([...path, name])]));
  }

  has(path) {
    return this.get(path) !== undefined;
  }

  /** `undefined` removes the field. */
  set(path, value) {
    if (value === undefined && this.get(path.slice(0, -1)) === undefined) return;
    withValue(this.#holder(path), path, value);
    this.#edited();
  }

  /** Counts all that `change` does as one edit. */
  atOnce(change) {
    const wasBatching = this.#isBatching;
    this.#isBatching = true;
    try {
      change();
    } finally {
      this.#isBatching = wasBatching;
      this.#edited();
    }
  }

  /** Makes a `change` that the form works out for itself, and that is no loss if it is undone. */
  settle(change) {
    const { isEdited } = this;
    this.atOnce(change);
    this.#edited(isEdited);
  }

  /** Removes the object at `path` if nothing is left in it, and so on up to the one at `top`. */
  prune(path, top = path) {
    if (isObject(this.get(path)) && !Object.keys(this.get(path)).length) this.set(path, undefined);
    if (path.length > top.length) this.prune(path.slice(0, -1), top);
  }

  move(from, to) {
    if (this.get(from) === undefined) return;
    this.set(to, this.get(from));
    this.set(from, undefined);
  }

  list(path) {
    return this.get(path) ?? [];
  }

  append(path, item) {
    this.set(path, [...this.list(path), item]);
  }

  removeAt(path, index) {
    this.set(path, this.list(path).toSpliced(index, 1));
  }

  /** Puts `name` into a list of names, or takes it out. */
  toggle(path, name, wanted) {
    const others = this.list(path).filter((other) => other !== name);
    const names = wanted ? [...others, name] : others;
    this.set(path, names.length ? names : undefined);
  }

  get kind() {
    return this.get(["kind"]) ?? "frontier";
  }

  get types() {
    return this.get(["problem", "types"])?.filter(({ name }) => name) ?? DEFAULT_TYPES;
  }

  /** Of one of the problem's lists, such as "sensors" or "streams". */
  names(group) {
    return this.list(["problem", group])
      .map((item) => item.name)
      .filter(Boolean);
  }

  get takenNames() {
    return [...MOVES.flatMap((group) => this.names(group)), "inspect", "release"];
  }

  /** The names that one more of the `group` could not have. */
  namesBeside(group) {
    return MOVES.includes(group) ? this.takenNames : this.names(group);
  }

  freeName(stem, group = "sensors") {
    const taken = new Set(this.namesBeside(group));
    let name = stem;
    for (let number = 2; taken.has(name); number += 1) name = `${stem} ${number}`;
    return name;
  }

  #holder(path) {
    return path[0] === ASIDE ? this.kept : this.request;
  }

  #edited(isEdited = true) {
    if (this.#isBatching) return;
    this.isEdited = isEdited;
    try {
      sessionStorage.setItem(
        this.#key,
        JSON.stringify({ request: this.request, ...this.kept, isEdited }),
      );
    } catch {
      // Too large to keep across pages. An older copy would be worse than none.
      sessionStorage.removeItem(this.#key);
    }
    this.onEdit();
  }
}
