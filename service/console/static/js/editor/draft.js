// The request being written. The form edits this one document in place, so whatever has no field
// in the form survives, and a fault's pointer leads straight to its field.

const STORED = "cargosieve.draft";
const DEFAULT_TYPES = [
  { name: "good", threat: false, title: "Harmless" },
  { name: "bad", threat: true, title: "Threats" },
];

/** The fields that only one kind of request has. */
export const OWN_FIELDS = {
  frontier: ["form"],
  optimize: ["objective", "limits", "expansion", "max_thresholds", "method", "form", "pure"],
  study: ["variants", "leave_one_out"],
  evaluate: ["policy"],
};

export const typeTitle = (type) => type.title ?? type.name;

export const isObject = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const pointer = (path) =>
  path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

// A sensor may be named "constructor" or "__proto__", so keys are never reached by plain indexing.
const child = (parent, key) =>
  typeof parent === "object" && parent && Object.hasOwn(parent, key) ? parent[key] : undefined;

function withValue(parent, [key, ...rest], value) {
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

/** Nested rules, with a sensor or action under its new name. */
function renamed(part, old, name, key = "next") {
  if (Array.isArray(part)) return part.map((item) => renamed(item, old, name, null));
  if (!isObject(part))
    return part === old && ["sensor", "action", "next", "root"].includes(key) ? name : part;
  return Object.fromEntries(
    Object.entries(part).map(([own, value]) => [own, renamed(value, old, name, own)]),
  );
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
  request = JSON.parse(sessionStorage.getItem(STORED));

  /** Called after every change. */
  onEdit = () => {};

  /** Takes a request or a bare problem. */
  replace(document) {
    this.request = asRequest(document);
    this.#edited();
  }

  discard() {
    this.request = null;
    sessionStorage.removeItem(STORED);
  }

  get(path) {
    return path.reduce(child, this.request) ?? undefined;
  }

  /** `undefined` removes the field. */
  set(path, value) {
    if (value === undefined && this.get(path.slice(0, -1)) === undefined) return;
    withValue(this.request, path, value);
    this.#edited();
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
    return this.get(["problem", "types"]) ?? DEFAULT_TYPES;
  }

  /** Of "sensors" or "actions". */
  names(group) {
    return this.list(["problem", group])
      .map((item) => item.name)
      .filter(Boolean);
  }

  get takenNames() {
    return [...this.names("sensors"), ...this.names("actions"), "inspect", "release"];
  }

  freeName(stem) {
    let name = stem;
    for (let number = 2; this.takenNames.includes(name); number += 1) name = `${stem} ${number}`;
    return name;
  }

  /** Makes all that refers to a sensor or action follow it to a new name, or with none, let it go. */
  follow(old, name) {
    const each = (path, ...rest) => this.list(path).map((_, index) => [...path, index, ...rest]);
    const lists = [...each(["problem", "sensors"], "after"), ...each(["variants"], "remove")];
    // A joint table has an axis for each of its sensors, so it cannot simply lose one.
    if (name) lists.push(...each(["problem", "joint"], "sensors"));
    for (const path of lists.filter((one) => this.list(one).includes(old))) {
      this.set(
        path,
        this.list(path)
          .map((other) => (other === old ? name : other))
          .filter(Boolean),
      );
    }
    for (const path of [["limits", "load"], ["expansion"], ...each(["variants"], "costs")]) {
      if (name) this.set([...path, name], this.get([...path, old]));
      this.set([...path, old], undefined);
    }
    if (name && !this.get(["policy", "nodes"]))
      this.set(["policy"], renamed(this.get(["policy"]), old, name));
  }

  #edited() {
    try {
      sessionStorage.setItem(STORED, JSON.stringify(this.request));
    } catch {
      // Too large to keep across pages. An older copy would be worse than none.
      sessionStorage.removeItem(STORED);
    }
    this.onEdit();
  }
}
