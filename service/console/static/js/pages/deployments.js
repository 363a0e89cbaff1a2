import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count } from "../core/format.js";
import { VERSION_COLUMNS, badge } from "../policy/versions.js";
import { linkButton } from "../ui/controls.js";
import { card, empty, pageHead, table } from "../ui/parts.js";

export async function deploymentsPage({ signal }) {
  const { items } = await api.list("deployments", { query: { retired: true }, signal });
  const name = (live) => [
    h("a", { href: address.link(`deployments/${live.name}`) }, live.name),
    live.note && h("small", {}, live.note),
  ];
  const columns = [
    { title: "Name", class: "name", cell: name },
    { title: "Live version", cell: (live) => (live.retired_at ? badge("Retired") : live.version) },
    ...VERSION_COLUMNS,
    { title: "Record", cell: (live) => standing(live, signal) },
  ];
  const none = () =>
    empty(
      "Nothing is deployed yet",
      "Open a solved job, choose a policy and press Deploy.",
      linkButton("Go to the jobs", address.link("jobs"), "primary"),
    );
  return [
    pageHead("Deployments", { about: "The policies that the gates follow now." }),
    card({}, items.length ? table(columns, items) : none()),
  ];
}

/** It fills itself in, so that the list need not wait for every report. */
function standing({ name, record, retired_at: retired }, signal) {
  if (!record || retired) return h("span", { class: "muted" }, "Off");
  const place = h("span");
  api.get(`deployments/${name}/report`, { signal }).then(
    ({ alerts, containers }) =>
      fill(
        place,
        alerts.length ? badge(count(alerts.length, "alert"), "failed") : "No alert",
        h("small", {}, count(containers, "container")),
      ),
    () => fill(place, "Not known"),
  );
  return place;
}
