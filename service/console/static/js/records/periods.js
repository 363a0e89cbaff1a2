// The stretches of a deployment's record that are worth learning from, the likeliest first.

import { moment } from "../core/format.js";

const DRIFTS = ["readings_changed", "load_changed", "share_changed"];

/** When traffic last changed, as far as the open alerts tell. Loads only follow the readings. */
function onset(alerts) {
  const since = (codes) =>
    alerts
      .filter(({ code }) => codes.includes(code))
      .map((one) => one.since)
      .sort();
  return since(DRIFTS.slice(0, 1)).at(-1) ?? since(DRIFTS)[0];
}

/** Each is `{key, title, from, to}`. `asked` is the report's period, and `version` the one shown. */
export function periodsOf(alerts, asked, version) {
  const [drift, { from, to }] = [onset(alerts), asked];
  const range = [from && `from ${from}`, to && `to ${to}`].filter(Boolean).join(" ");
  return [
    range && { key: "report", title: `The report’s period, ${range}`, from, to },
    drift && { key: "alert", title: `Since the alert, ${moment(drift)}`, from: drift },
    { key: "all", title: "The whole record" },
    version.version > 1 && {
      key: "version",
      title: `Since version ${version.version}, ${moment(version.created_at)}`,
      from: version.created_at,
    },
  ].filter(Boolean);
}
