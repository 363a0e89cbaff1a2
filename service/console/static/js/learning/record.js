// What a history's rows are: opened containers, or a port's whole record.

import { h } from "../core/dom.js";
import { classColumns, columnSelect } from "../editor/columns.js";
import { fields } from "../editor/form.js";
import { checkbox, field } from "../ui/controls.js";
import { footnote } from "../ui/parts.js";

const SELECTIVE = "These rows are all of the traffic";
const IF_SELECTIVE =
  "A blank finding means that the container was not opened, and a blank reading that it was not taken.";
const IF_NOT =
  "If only suspicious containers are listed, the figures hold for containers like those, and not " +
  "for all traffic. Use the port’s whole record if you have it.";

/** `classColumns`, with whether the record is selective, its audit column and its harm column. */
export function recordColumns(history, given = {}, onChange = () => {}) {
  const classes = classColumns(history, given, onChange);
  const numeric = history.columns.filter(({ kind }) => kind === "numeric");
  const audit = columnSelect("None", history.columns, given.audit_column, onChange);
  const harm = columnSelect("None", numeric, given.harm_column, onChange);
  const auditField = field("Audit column", audit, {
    hint: "Marks those drawn at random to be opened.",
    "data-pointer": "/audit_column",
  });
  const harmField = field("Harm column", harm, {
    hint: "What a threat would have cost, such as duty.",
    "data-pointer": "/harm_column",
  });
  const meaning = footnote();
  let selective;

  function setSelective(on) {
    selective = on;
    auditField.hidden = !on;
    meaning.textContent = on ? IF_SELECTIVE : IF_NOT;
    classes.setBlankIsUnopened(on);
  }

  setSelective(Boolean(given.selective));
  const tick = checkbox(SELECTIVE, selective, (on) => onChange(setSelective(on)));
  return {
    element: [
      classes.element,
      h("div", { class: "group" }, tick, meaning, fields(auditField, harmField)),
    ],
    faults: classes.faults,
    value: () => ({
      ...classes.value(),
      selective: selective || undefined,
      audit_column: (selective && audit.value) || undefined,
      harm_column: harm.value || undefined,
    }),
  };
}
