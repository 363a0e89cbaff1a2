// What a version was solved from, which outlives its job.

import * as api from "../core/api.js";
import { each, h } from "../core/dom.js";
import { readableJson } from "../editor/json.js";
import { button } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { save } from "../ui/downloads.js";

const pathOf = ({ name, version }) => `deployments/${name}/versions/${version}`;

/** Nothing, for a version of an earlier release whose job is gone. */
export const versionRequest = (version) => api.find(`${pathOf(version)}/request`);

export function assumptionsButton(version, attributes) {
  async function open() {
    const [request, { items }] = await Promise.all(
      ["request", "assumptions"].map((part) => api.get(`${pathOf(version)}/${part}`)),
    );
    const text = `${readableJson(request)}\n`;
    openDialog({
      title: `What version ${version.version} assumes`,
      body: [
        h("ul", { class: "group prices" }, each("li", items)),
        h("details", {}, h("summary", {}, "The whole request"), h("pre", { tabindex: 0 }, text)),
      ],
      confirm: "Save the request",
      dismissal: "Close",
      submit: () => save(new Blob([text]), "request.json"),
      wide: true,
    });
  }
  return button("Assumptions…", open, attributes);
}
