// The draft as a form or as JSON, checked by the server as it is typed.

import { drawRoc } from "../charts/roc.js";
import * as api from "../core/api.js";
import { fill, frozen, h } from "../core/dom.js";
import { latest } from "../core/timing.js";
import { button, choice } from "../ui/controls.js";
import { save } from "../ui/downloads.js";
import { card, errorNotice, notice, warningNotice } from "../ui/parts.js";
import { requestOf } from "./copies.js";
import { SensorCurves } from "./curves.js";
import { faultsOf, showFaults } from "./faults.js";
import { Form } from "./form.js";
import { jsonField, readableJson, unreadable } from "./json.js";
import { withForm } from "./policy-form.js";
import { portCard } from "./port.js";
import { questionCard } from "./question.js";
import { sensorsCard } from "./sensors.js";
import { portStations } from "./stations.js";
import { submit } from "./submit.js";
import { wholePortCards } from "./whole-port.js";

const VIEWS = [
  ["form", "Form"],
  ["json", "JSON"],
];
const TYPING_PAUSE = 400;

export class Editor {
  #faults = null;
  #warnings = [];
  #hasTried = false;
  #curves = new SensorCurves();

  /** `importWarnings` are shown above the form. */
  constructor(draft, signal, importWarnings = []) {
    this.draft = draft;
    this.form = new Form(draft, () => this.#decorate());
    this.verdict = h("div", { class: "stack", "aria-live": "polite" });
    this.notes = h("div");
    this.switcher = h("div");
    this.run = latest(signal, (error) =>
      fill(this.verdict, errorNotice(error, "It could not be checked")),
    );
    draft.onEdit = () => this.run((checking) => this.#check(checking), TYPING_PAUSE);
    this.#noteImport(importWarnings);
    this.#showAs("form");
    this.run((checking) => this.#check(checking));
  }

  get element() {
    const download = () =>
      save(new Blob([`${readableJson(requestOf(this.draft))}\n`]), "request.json");
    return h(
      "div",
      { class: "split editor" },
      h("div", { class: "stack" }, this.notes, this.form.element),
      h(
        "aside",
        {},
        card(
          {},
          button("Solve", () => this.#submit(), { class: "primary" }),
          button("Save as a file", download),
          this.verdict,
        ),
      ),
    );
  }

  #noteImport(warnings) {
    fill(this.notes, warningNotice(warnings, "About the file"));
  }

  #showAs(view) {
    const { form, draft } = this;
    const onImport = (warnings) => form.reshape(() => this.#noteImport(warnings));
    let shown = view;
    if (
      view === "form" &&
      !this.#tryShowing(() => [
        form.showingNames(() => portCard(form)),
        form.showingNames(() => sensorsCard(form, onImport)),
        portStations(form),
        wholePortCards(form),
        questionCard(form),
      ])
    )
      shown = "json";
    if (shown === "json" && !form.element.querySelector('[data-pointer=""]')) {
      form.show(() =>
        card(
          {},
          jsonField("The request", draft, [], {
            rows: 30,
            hint: "The same document that the API and the command line take.",
          }),
        ),
      );
    }
    const focused = this.switcher.contains(document.activeElement);
    fill(
      this.switcher,
      choice("Edit as", VIEWS, shown, (next) => this.#showAs(next)),
    );
    if (focused) this.switcher.querySelector(":checked").focus();
  }

  /** JSON that was typed can have any shape, and the form must not drop text that it cannot show. */
  #tryShowing(render) {
    if (unreadable(this.form.element).length) return false;
    try {
      render();
    } catch (error) {
      if (error instanceof TypeError) return false;
      throw error;
    }
    this.form.show(render);
    return true;
  }

  async #check(signal) {
    let faults = unreadable(this.form.element);
    const body = withForm(this.draft.request);
    if (!faults.length) {
      faults = await faultsOf(async () => {
        const { warnings } = await api.post("jobs/validate", { body, signal });
        this.#warnings = warnings;
      });
      await this.#curves.update(body.problem, signal);
    }
    this.#faults = faults;
    this.#decorate();
  }

  async #submit() {
    const { draft } = this;
    const mistyped = unreadable(this.form.element);
    const send = () => submit(requestOf(draft));
    this.#hasTried = true;
    // A check that is still under way would speak of an older draft, or of none.
    this.run(() => {});
    this.#faults = mistyped.length ? mistyped : await frozen(this.form.element, faultsOf(send));
    if (this.#faults.length) this.#decorate().revealFirst();
    else draft.discard();
  }

  #decorate() {
    this.form.element
      .querySelectorAll(".roc")
      .forEach((figure, index) =>
        drawRoc(figure, this.#curves.of(this.draft.get(["problem", "sensors", index]))),
      );
    const shown = showFaults(this.form.element, this.#faults ?? [], !this.#hasTried);
    const warnings = warningNotice(this.#warnings);
    fill(
      this.verdict,
      shown.summary || [notice("info", this.#faults ? "Ready to solve" : "Checking…"), warnings],
    );
    return shown;
  }
}
