import { noteTarget } from "../charts/target.js";
import * as api from "../core/api.js";
import { fill, h } from "../core/dom.js";
import * as session from "../core/session.js";
import { quickened } from "../editor/accuracy.js";
import { confirmStartOver, copyOf, startFrom, startOverButton } from "../editor/copies.js";
import { Draft } from "../editor/draft.js";
import { Editor } from "../editor/editor.js";
import { gallery, loadExamples } from "../editor/examples.js";
import { openUpload } from "../editor/upload.js";
import { button, documentButton } from "../ui/controls.js";
import { card, empty, errorNotice, pageHead } from "../ui/parts.js";

const blank = () => ({ kind: "frontier", problem: { inspection: {}, sensors: [] } });

export async function newJobPage({ query, signal }) {
  if (!session.may("plan"))
    return [
      pageHead("New job"),
      card(
        {},
        empty(
          "This key can only read",
          "To solve a problem, sign in with a key that has the scope plan or write.",
        ),
      ),
    ];
  const draft = new Draft("job");
  if (query.example || query.from) {
    const document = await startingPoint(query, signal);
    // From here on, reloading must bring back the edits, not the starting point.
    noteTarget({ example: null, from: null, nearest: null });
    const start = () => startFrom(draft, document);
    if (draft.request && draft.isEdited)
      setTimeout(() => signal.aborted || confirmStartOver(start, "Keep editing"));
    else start();
  }
  const page = h("div", { class: "page" });
  const edit = (warnings) => {
    fill(page, editorView(draft, signal, warnings))
      .querySelector("h1")
      .focus();
  };
  return fill(
    page,
    draft.request ? editorView(draft, signal) : startView(draft, await loadExamples(signal), edit),
  );
}

async function startingPoint(query, signal) {
  if (query.from) return copyOf(query, signal);
  const { request } = await api.get(`examples/${encodeURIComponent(query.example)}`, { signal });
  return quickened(request);
}

function editorView(draft, signal, warnings) {
  const editor = new Editor(draft, signal, warnings);
  return [
    pageHead("New job", { actions: [editor.switcher, startOverButton(draft)] }),
    editor.element,
  ];
}

function startView(draft, examples, edit) {
  const faults = h("div");
  const refuse = (error) => fill(faults, errorNotice(error, "This file could not be opened"));

  function open({ document, warnings }) {
    startFrom(draft, document);
    edit(warnings);
  }

  function byHand() {
    draft.start(blank());
    edit();
  }

  function fromData() {
    draft.request = blank();
    openUpload(draft, edit);
  }

  const way = (title, text, control) =>
    card(
      {},
      h("h2", {}, title),
      h("p", { class: "muted" }, text),
      h("div", { class: "actions" }, control),
    );
  return [
    pageHead("New job", { about: "Describe your port’s sensors and what an inspection costs." }),
    h(
      "div",
      { class: "gallery" },
      way(
        "From your data",
        "A spreadsheet of past readings to learn from, or a vendor’s ROC curve.",
        button("Upload a file…", fromData),
      ),
      way(
        "By hand",
        "Type in each sensor’s cost and how often it is right.",
        button("Start a blank problem", byHand),
      ),
      way(
        "From a saved problem",
        "A request or a problem, in JSON or YAML.",
        documentButton("Open a file…", open, refuse),
      ),
    ),
    faults,
    h("h2", {}, "Or start from an example"),
    gallery(examples),
  ];
}
