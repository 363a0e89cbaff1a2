// The stored histories, and the form that learns from one.

import { noteTarget } from "../charts/target.js";
import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { amount, moment } from "../core/format.js";
import * as session from "../core/session.js";
import { confirmStartOver, copyOf, startOverButton } from "../editor/copies.js";
import { Draft } from "../editor/draft.js";
import { formDialog } from "../editor/form-dialog.js";
import { learnForm, startLearning } from "../learning/form.js";
import { TableSource, historyTitle } from "../tables/source.js";
import { button, linkButton, tool } from "../ui/controls.js";
import { confirmFirst } from "../ui/dialog.js";
import { card, empty, notice, pageHead, table } from "../ui/parts.js";

/** `from` is a job whose request to start from; `history` puts it on another history. */
export async function learnPage({ query, signal }) {
  const given = query.from ? await copyOf(query, signal) : {};
  const id = query.history ?? given.history;
  if (!id || !session.may("plan")) return historiesView(query, signal);
  const history = await (query.history ? api.get : api.find)(
    `histories/${encodeURIComponent(id)}`,
    { signal },
  );
  if (!history) return historiesView(query, signal, "That job’s history is gone. Choose another.");
  const draft = new Draft(`learn ${id}`);
  const start = () => startLearning(history, given);
  // From here on, reloading must bring back the edits, not the starting point.
  noteTarget({ history: id, from: null, nearest: null });
  if (draft.isEdited && query.from)
    setTimeout(() => signal.aborted || confirmStartOver(start, "Keep editing"));
  const shown = draft.request && (draft.isEdited || !query.from) ? draft : start();
  return [
    pageHead("Learn from history", {
      about: historyTitle(history),
      back: { label: "Histories", href: address.link("learn") },
      actions: startOverButton(shown),
    }),
    learnForm(history, shown, signal),
  ];
}

async function historiesView({ from }, signal, caution) {
  const { items } = await api.list("histories", { signal });
  const writer = session.may("plan");
  const tools = (history) =>
    writer && [
      linkButton("Learn", address.link("learn", { history: history.id, from }), "quiet"),
      session.may("write") &&
        tool("Delete", `Delete ${history.name ?? history.id}`, () => confirmDelete(history)),
    ];
  const columns = [
    {
      title: "Name",
      class: "name",
      cell: ({ name, id }) => [name ?? id, h("small", {}, `id …${id.slice(-4)}`)],
    },
    { title: "Rows", class: "number", cell: ({ rows }) => (rows == null ? "–" : amount(rows)) },
    {
      title: "Stored",
      cell: (one) => [moment(one.created_at), h("small", {}, `by ${one.created_by}`)],
    },
    { unseen: "Actions", class: "tools", cell: tools },
  ];
  return [
    pageHead("Learn from history", {
      about: "Policies from past readings and findings, with figures checked on unseen rows.",
      actions: writer && button("Upload a history…", () => openUpload(from), { class: "primary" }),
    }),
    caution && notice("warning", null, caution),
    card(
      {},
      items.length
        ? table(columns, items)
        : empty(
            "No history is stored yet",
            "Upload a spreadsheet with a row for each container: what was read, and what was found if it was opened.",
          ),
    ),
  ];
}

function openUpload(from) {
  const looks = { title: "Upload a history", confirm: "Continue", wide: true, canAbort: true };
  formDialog(
    new Draft("history", {}),
    (form, { signal }) => {
      const source = new TableSource(form, signal);
      async function submit() {
        await source.require();
        const history = await source.store();
        form.draft.discard();
        address.go("learn", { history, from });
      }
      return {
        render: () => [source.fileField("CSV, text, xlsx or JSON."), source.fields()],
        submit,
      };
    },
    looks,
  );
}

function confirmDelete({ id, name }) {
  const effect = "The file cannot be brought back. What was learned from it stays.";
  const remove = () => api.remove(`histories/${id}`).then(address.reload);
  confirmFirst(`Delete ${name ?? "this history"}?`, effect, "Delete", remove);
}
