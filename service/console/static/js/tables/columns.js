// Fields that pick a table's columns.

import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { ASIDE } from "../editor/draft.js";
import { fields, inputTable } from "../editor/form.js";
import { footnote } from "../ui/parts.js";
import { keyOf } from "./marks.js";

const RESERVED = /^(inspect|release|test)$/;
const SELECTIVE = "These rows are all of the traffic";
const IF_SELECTIVE =
  "A blank finding means that the container was not opened, and a blank reading that it was not taken.";
const IF_NOT =
  "If only suspicious containers are listed, the figures hold for containers like those, and not " +
  "for all traffic. Use the port’s whole record if you have it.";
const ROLES = ["class", "weight", "audit", "harm", "time", "stream"].map((one) => `${one}_column`);

/** A choice of a column for the draft's field at `path`. With `none`, that is the blank's title. */
export function columnField({ form, preview }, label, path, { none, ...options } = {}) {
  const [at, names] = [[path].flat(), preview.columns.map(({ name }) => name)];
  const chosen = form.draft.get(at);
  const choices = [
    ...(none ? [["", none]] : []),
    ...names.map((name) => [name, name]),
    ...(chosen && !names.includes(chosen) ? [[chosen, `${chosen} (not in this file)`]] : []),
  ];
  return form.select(label, at, choices, options);
}

export const weightField = (source, after) =>
  columnField(source, "Containers in a row", "weight_column", {
    none: "One",
    hint: "A column of counts or weights.",
    after,
  });

/** Whether a history is a port's whole record, and its audit and harm columns. */
export function recordFields(source, after) {
  const { form, draft } = source;
  const toggle = (on) => {
    if (!on) draft.set(["audit_column"], undefined);
    after?.();
    form.changed("table");
  };
  const isSelective = draft.has(["selective"]);
  return h(
    "div",
    { class: "group" },
    form.flag(SELECTIVE, ["selective"], toggle),
    footnote(isSelective ? IF_SELECTIVE : IF_NOT),
    fields(
      isSelective &&
        columnField(source, "Audit column", "audit_column", {
          none: "None",
          hint: "Marks those drawn at random to be opened.",
          after,
        }),
      columnField(source, "Harm column", "harm_column", {
        none: "None",
        hint: "What a threat would have cost, such as duty.",
        after,
      }),
    ),
  );
}

/**
 * The columns that have no other role, each with the `sensor` name that its cost goes by. A name
 * that an action has gets a capital, which still finds the column.
 */
export function freeColumns({ draft, preview }) {
  const taken = ROLES.map((role) => draft.get([role]));
  const priced = Object.keys(draft.get(["costs"]) ?? {});
  const sensorOf = (name) =>
    priced.find((one) => keyOf(one) === keyOf(name)) ??
    name.replace(RESERVED, (word) => word[0].toUpperCase() + word.slice(1));
  return preview.columns
    .filter(({ name }) => !taken.includes(name))
    .map((column) => ({ ...column, sensor: sensorOf(column.name) }));
}

/** Those that have a cost, with it and with what each `reads`. Throws if there are none. */
export function pricedColumns(source) {
  const { draft } = source;
  const used = freeColumns(source)
    .map(({ sensor }) => ({
      sensor,
      cost: draft.get(["costs", sensor]),
      reads: draft.get([ASIDE, "reads", sensor]),
    }))
    .filter(({ cost }) => cost !== undefined);
  if (!used.length)
    throw api.refusal("/costs", "give a cost to at least one column; 0 if it is free");
  return used;
}

/** A cost for each free column. `ways` are further things that a numeric one may read. */
export function costTable(source, ways = [], after) {
  const { form } = source;
  const row = ({ name, kind, sensor }) => [
    name,
    form.number(`Cost of ${name}`, ["costs", sensor], { placeholder: "Not used", after }),
    kind === "numeric"
      ? form.select(
          `What ${name} reads`,
          [ASIDE, "reads", sensor],
          [["", "Numbers"], ...ways, ["labels", "Labels"]],
        )
      : h("span", { class: "muted" }, "Labels"),
  ];
  return form.group(
    ["costs"],
    inputTable(["Column", "Cost of a reading", "It reads"], freeColumns(source).map(row)),
  );
}
