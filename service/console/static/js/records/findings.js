// Saying what was done with a container and what was found: for one, or as a spreadsheet.

import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { amount, count, moment } from "../core/format.js";
import { faultInWords } from "../core/wording.js";
import { Draft } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { fields } from "../editor/form.js";
import { columnField } from "../tables/columns.js";
import { FindingsPicker } from "../tables/findings.js";
import { TableSource } from "../tables/source.js";
import { choice } from "../ui/controls.js";
import { longTable } from "../ui/long-table.js";
import { figure, figures, footnote, toast, warningNotice } from "../ui/parts.js";

const RELEASE = "release";
const COLUMNS = [
  ["container_column", "Container column"],
  ["visit_column", "Visit column"],
  ["action_column", "What was done"],
];
const FOUND = Object.entries({ harmless: "Harmless", threat: "Threat" });
const CHANGES = ["New", "Changed", "Unchanged", "Refused", "Threats", "Overrides"];

/** A finding as a few phrases: what was found, and what was done if that was not the order. */
export const findingInWords = ({ threat, action, officer, reason, note }, ordered) =>
  [
    threat == null ? "Not opened" : threat ? "Threat" : "Harmless",
    action && action !== ordered && `${action} in place of ${ordered}`,
    officer && `by ${officer}`,
    reason,
    note,
  ].filter(Boolean);

/** `actions` are the names of all that the port can do with a container. */
export function openFinding(path, decision, actions, onStored) {
  const { decision_id: id, container_id: container, action: ordered, finding } = decision;
  const { action, officer, reason, note, type, harm, threat } = finding ?? {};
  const found = threat == null ? undefined : threat ? "threat" : "harmless";
  const draft = new Draft(`finding ${id}`, { action, officer, reason, note, type, harm, found });
  const isOverride = () => (draft.get(["action"]) ?? ordered) !== ordered;
  const isWaived = () => isOverride() && draft.get(["action"]) === RELEASE;
  const others = actions
    .filter((name) => name !== ordered)
    .map((name) => [name, name === RELEASE ? "Released unopened" : name]);
  const past = (one) =>
    footnote(
      `${moment(one.time)}, with the key ${one.key}: ${findingInWords(one, ordered).join(", ")}`,
    );
  const render = (form) => {
    const after = () => form.reshape(() => {});
    const setFound = (value) => form.reshape(() => draft.set(["found"], value));
    return [
      form.select("What was done", ["action"], [["", `As ordered: ${ordered}`], ...others], {
        after,
      }),
      isOverride() &&
        fields(
          form.text("Who decided", ["officer"]),
          form.text("Why", ["reason"], { class: "double" }),
        ),
      !isWaived() &&
        form.group(["threat"], choice("Finding", FOUND, draft.get(["found"]), setFound)),
      !isWaived() &&
        draft.get(["found"]) === "threat" &&
        fields(
          form.text("Type (optional)", ["type"]),
          form.large("Harm (optional)", ["harm"], { hint: "Such as the duty evaded." }),
        ),
      form.text("Note (optional)", ["note"]),
      finding && [...finding.earlier, finding].map(past),
    ];
  };

  async function submit() {
    const mark = draft.get(["found"]);
    if (!mark && !isWaived()) throw api.refusal("/threat", "choose harmless or threat");
    const isThreat = isWaived() ? null : mark === "threat";
    const item = {
      decision_id: id,
      threat: isThreat,
      note: draft.get(["note"]) ?? "",
      ...(isOverride() && draft.pick(["action", "officer", "reason"])),
      ...(isThreat && draft.pick(["type", "harm"])),
    };
    const [{ error }] = (await api.post(`${path}/findings`, { body: { items: [item] } })).items;
    const own = ({ pointer, detail }) => ({ pointer: pointer.replace("/items/0", ""), detail });
    if (error) throw new api.ApiError(422, { ...error, errors: error.errors.map(own) });
    draft.discard();
    onStored();
  }

  formDialog(draft, (form) => ({ render: () => render(form), submit }), {
    title: `What was found in ${container}?`,
    confirm: "Save",
  });
}

/** The first press shows what the file would change. Only a second, on the same fields, stores it. */
export function openFindingsUpload(path, onStored) {
  const looks = { title: "Upload findings", confirm: "Preview", dismissal: "Close", wide: true };
  formDialog(
    new Draft(`findings ${path}`, {}),
    (form, { signal, confirmation }) => {
      const source = new TableSource(form, signal, () => findings.count());
      const findings = new FindingsPicker(source);
      let isPreviewed = false;

      function setPreviewed(now) {
        isPreviewed = now;
        confirmation.textContent = now ? "Store" : "Preview";
      }

      async function submit() {
        await source.require();
        const columns = form.draft.pick(COLUMNS.map(([name]) => name));
        const body = source.body({ ...columns, ...findings.lists([]), skip: findings.unknown });
        const reply = await api.post(`${path}/findings/upload`, {
          query: { dry_run: !isPreviewed },
          body,
        });
        setPreviewed(reply.dry_run && reply.changes.new + reply.changes.changed > 0);
        if (reply.dry_run) return changesView(reply);
        onStored();
        toast(`${count(reply.stored, "finding")} stored.`);
      }

      const column = ([name, label]) => columnField(source, label, name, { none: "Find it" });
      const render = () => [
        source.fileField(
          "A row for each visit. The decisions’ own CSV will do, with its column finding filled in.",
        ),
        source.fields(),
        form.part(
          "table",
          () => source.preview && [fields(COLUMNS.map(column)), findings.fields()],
        ),
      ];
      return { render, submit, onEdit: () => setPreviewed(false) };
    },
    looks,
  );
}

function changesView({ changes, items, warnings }) {
  const refused = items.filter((item) => item.error);
  const why = ({ error }) => error.errors.map(faultInWords).join(" ");
  const columns = [
    { title: "Row", class: "name", cell: ({ row }) => row },
    { title: "Refused because", cell: why },
  ];
  return [
    h("h3", {}, "What this would change. Nothing is stored yet."),
    figures(CHANGES.map((title) => figure(title, amount(changes[title.toLowerCase()])))),
    warningNotice(warnings),
    refused.length > 0 &&
      longTable(columns, refused, { noun: "row", nameOf: (one) => `${one.row} ${why(one)}` }),
  ];
}
