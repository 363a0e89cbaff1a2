// What each limit allows, and what a policy takes of it, in the words of the API's readout.

import { amount } from "../core/format.js";
import { badge } from "../policy/versions.js";
import { footnote, number, table } from "../ui/parts.js";

/** `isOptimum` marks the limits that bind, which says nothing of a policy that was given. */
export function limitsTable({ limits, more_limits: hidden }, isOptimum) {
  const mark = (row) =>
    isOptimum ? row.binds && badge("Binding", "binding") : row.broken && badge("Broken", "failed");
  const columns = [
    { title: "Limit", class: "name", cell: (row) => [row.title, mark(row)] },
    number("Allowed", (row) => row.allowed),
    number("This policy", (row) => row.used),
  ];
  return [
    table(columns, limits, { isWide: true }),
    hidden > 0 && footnote(`${amount(hidden)} more limits on streams are left out.`),
  ];
}
