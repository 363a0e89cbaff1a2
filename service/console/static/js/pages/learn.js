// The stored histories, and the form that learns from one.

import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { h } from "../core/dom.js";
import { amount, moment } from "../core/format.js";
import * as session from "../core/session.js";
import { filePicker, sample } from "../editor/layout.js";
import { learnForm } from "../learning/form.js";
import { button, linkButton } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { card, empty, notice, pageHead, table } from "../ui/parts.js";

const READER_OPTIONS = ["columns", "missing", "where", "sheet", "encoding", "separator", "decimal"];

/** `from` is a job whose request to start from; `history` puts it on another history. */
export async function learnPage({ query, signal }) {
  const given = query.from
    ? await api.get(`jobs/${encodeURIComponent(query.from)}/request`, { signal })
    : JSON.parse(query.start ?? "{}");
  const id = query.history ?? given.history;
  if (!id || !session.may("write")) return historiesView(query, signal);
  const history = await api
    .get(`histories/${encodeURIComponent(id)}`, { signal })
    .catch((error) => {
      if (error.status !== 404 || query.history) throw error;
    });
  if (!history) return historiesView(query, signal, "That job’s history is gone. Choose another.");
  if (id !== given.history) for (const option of READER_OPTIONS) delete given[option];
  return [
    pageHead("Learn from history", {
      about: history.name,
      back: { label: "Histories", href: address.link("learn") },
    }),
    history.columns.length
      ? learnForm(history, given)
      : card({ title: "Upload it again, with the option that it needs" }, sample(history)),
  ];
}

async function historiesView({ from }, signal, caution) {
  const { items } = await api.list("histories", { signal });
  const writer = session.may("write");
  const tools = (history) =>
    writer && [
      linkButton("Learn", address.link("learn", { history: history.id, from }), "quiet"),
      button("Delete", () => confirmDelete(history), {
        class: "quiet",
        "aria-label": `Delete ${history.name ?? history.id}`,
      }),
    ];
  const columns = [
    { title: "Name", class: "name", cell: ({ name, id }) => name ?? id },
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
  const picker = filePicker("CSV, text, xlsx or JSON.", () => {});
  async function submit() {
    if (!picker.file()) throw new Error("Choose a file first.");
    const { id, rows, warnings } = await api.post("histories", { body: picker.form() });
    if (rows != null) return address.go("learn", { history: id, from });
    await api.remove(`histories/${id}`);
    throw new Error(warnings[0]);
  }
  const body = picker.around();
  openDialog({ title: "Upload a history", body, confirm: "Continue", submit, wide: true });
}

function confirmDelete({ id, name }) {
  openDialog({
    title: `Delete ${name ?? "this history"}?`,
    body: h("p", {}, "The file cannot be brought back. What was learned from it stays."),
    confirm: "Delete",
    style: "danger",
    async submit() {
      await api.remove(`histories/${id}`);
      address.reload();
    },
  });
}
