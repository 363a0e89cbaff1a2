// The pieces that pages are made of.

import { each, fill, h } from "../core/dom.js";
import { faultInWords, sentence } from "../core/wording.js";

export function pageHead(title, { about, back, actions } = {}) {
  return h(
    "div",
    { class: "page-head" },
    h(
      "div",
      {},
      back && h("a", { class: "back", href: back.href }, `← ${back.label}`),
      h("h1", { tabindex: -1 }, title),
      about && h("p", { class: "muted" }, about),
    ),
    actions && h("div", { class: "actions" }, actions),
  );
}

export function card({ title, about, actions, ...attributes }, ...children) {
  return h(
    "section",
    { ...attributes, class: `card ${attributes.class ?? ""}` },
    title &&
      h(
        "header",
        {},
        h("div", {}, h("h2", {}, title), about && h("p", { class: "muted" }, about)),
        actions && h("div", { class: "actions" }, actions),
      ),
    children,
  );
}

/** `tone` is "info", "warning" or "error". */
export function notice(tone, title, ...children) {
  const role = tone === "error" ? "alert" : null;
  return h("div", { class: `notice ${tone}`, role }, title && h("strong", {}, title), children);
}

const linesOf = (error) =>
  error.faults?.length ? error.faults.map(faultInWords) : [sentence(error.message)];

export const errorNotice = (error, title) => notice("error", title, each("p", linesOf(error)));

/** The API's warnings in one notice, if there are any. */
export const warningNotice = (warnings, title = null) =>
  warnings.length > 0 && notice("warning", title, each("p", warnings.map(sentence)));

export const footnote = (...text) => h("p", { class: "muted small" }, text);

export function empty(title, text, ...actions) {
  return h(
    "div",
    { class: "empty" },
    h("h2", {}, title),
    h("p", { class: "muted" }, text),
    actions,
  );
}

export function figure(label, value, note) {
  return h(
    "div",
    { class: "figure" },
    h("dt", {}, label),
    h(
      "dd",
      {},
      h("b", { class: String(value).length > 7 && "long" }, value),
      note && h("small", {}, note),
    ),
  );
}

export const figures = (...items) => h("dl", { class: "figures" }, items);

/** A rate as a bar. It is only ever drawn beside its number. */
export function bar(rate, tone = "") {
  const width = `${100 * Math.min(1, rate)}%`;
  return h(
    "span",
    { class: `bar ${tone}`, "aria-hidden": "true" },
    h("span", { style: { width } }),
  );
}

export const number = (title, cell) => ({ title, class: "number", cell });

/** `given` are columns `{title, cell(row), class}`, or false. On a phone, a wide row becomes a block. */
export function table(given, rows, { isWide } = {}) {
  const columns = given.filter(Boolean);
  const cell = (column, row) =>
    h("td", { class: column.class, "data-title": column.title }, column.cell(row));
  const heading = (column) =>
    h(
      "th",
      { class: column.class, scope: "col" },
      column.title || h("span", { class: "unseen" }, column.unseen),
    );
  const cells = rows.map((row) => columns.map((column) => cell(column, row)));
  // On a phone, each row of a wide table is stacked.
  const style = isWide || columns.length > 3 ? "list wide" : "list";
  return tableOf(style, columns.map(heading), cells);
}

/** A table from the cells of its head, and those of each row. */
export function tableOf(style, head, rows, caption) {
  const parts = [h("thead", {}, h("tr", {}, head)), h("tbody", {}, each("tr", rows))];
  return h("table", { class: style }, caption && h("caption", {}, caption), parts);
}

/** A progress bar that gives way to what `promise` brings, so that the rest of the page need not wait. */
export function whenReady(promise) {
  const place = h("div", { class: "stack" }, h("progress", { "aria-label": "Loading" }));
  promise.then(
    (content) => fill(place, content),
    (error) => fill(place, errorNotice(error)),
  );
  return place;
}

export function toast(text, tone = "info") {
  const element = h("div", { class: `toast ${tone}` }, text);
  document.getElementById("toasts").append(element);
  setTimeout(() => element.remove(), tone === "error" ? 10_000 : 4000);
}

export const toastError = (error) => toast(linesOf(error).join(" "), "error");
