import { h } from "../core/dom.js";
import { button } from "../ui/controls.js";
import { downloads } from "../ui/downloads.js";
import { card } from "../ui/parts.js";
import { printPage } from "../ui/print.js";

const FORMATS = ["html", "svg", "text", "csv", "json", "dot"];

/** The frame around a policy. `path` and `query()` are where the API has that policy. */
export function policyCard(path, query, ...content) {
  const about =
    "Take a reading, then follow the line that fits. Print gives it all, for an officer.";
  const actions = [
    downloads("policy", path, FORMATS, query),
    button("Print", () => printPage("policy", path, query())),
  ];
  return card(
    { title: "The policy", about, actions, class: "policy" },
    content,
    h(
      "p",
      { class: "left-out" },
      "Part of this policy is folded. Its Print button gives all of it.",
    ),
  );
}
