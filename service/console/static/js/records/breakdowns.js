// A report's main figures by stream, by shift and by version, each beside its own promise.

import * as address from "../core/address.js";
import { h } from "../core/dom.js";
import { amount, percent } from "../core/format.js";
import { TITLES } from "../policy/situation.js";
import { longTable } from "../ui/long-table.js";
import { table } from "../ui/parts.js";

/** `worse` is the `departure` that is bad news, if one is. */
const beside = (title, key, format, worse) => ({
  title,
  class: "number",
  cell: ({ [key]: one }) =>
    one?.observed == null
      ? "–"
      : [
          h(
            "span",
            { class: worse && one.departure === worse && "badge failed" },
            format(one.observed),
          ),
          one.promised != null && h("small", {}, `promised ${format(one.promised)}`),
        ],
});

const CONTAINERS = { title: "Containers", class: "number", cell: (one) => amount(one.containers) };
const FIGURES = [
  beside("Cost", "cost", amount, "higher"),
  beside("False alarms", "false_alarm_rate", percent, "higher"),
  beside("Detection", "detection", percent, "lower"),
  beside("Caught", "caught", percent, "lower"),
];

export const breakdowns = (report) => [
  report.containers > 0 && Object.keys(TITLES).map((part) => byPart(report, part)),
  byVersion(report),
];

function byPart(report, part) {
  const [rows, nameOf] = [report[`${part}s`], (row) => row[part]];
  const columns = [
    { title: `By ${part}`, class: "name", cell: nameOf },
    CONTAINERS,
    beside("Share", "share", percent),
    ...FIGURES,
  ];
  const rank = ({ containers }) => -containers;
  return !report[part] && rows.length > 0 && longTable(columns, rows, { noun: part, nameOf, rank });
}

function byVersion({ name, version, versions }) {
  const link = (one) => {
    const query = { ...address.read().query, version: one.version };
    return h(
      "a",
      { href: address.link(`deployments/${name}`, query) },
      `Under version ${one.version}`,
    );
  };
  return (
    versions.some((one) => one.version !== version) &&
    table([{ title: "By version", class: "name", cell: link }, CONTAINERS, ...FIGURES], versions)
  );
}
