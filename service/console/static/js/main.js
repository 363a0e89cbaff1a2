// Shows the page that the address names.

import * as address from "./core/address.js";
import * as api from "./core/api.js";
import { loadTerms } from "./core/detection.js";
import { fill, h } from "./core/dom.js";
import * as session from "./core/session.js";
import { comparePage } from "./pages/compare.js";
import { deploymentPage } from "./pages/deployment.js";
import { deploymentsPage } from "./pages/deployments.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { learnPage } from "./pages/learn.js";
import { newJobPage } from "./pages/new-job.js";
import { signInPage, signInWith } from "./pages/sign-in.js";
import { button, linkButton } from "./ui/controls.js";
import { errorNotice, pageHead } from "./ui/parts.js";

// A page gets `{name, query, signal}` and gives its elements. `name` is the pattern's group.
const PAGES = [
  [/^(?:|\/|\/jobs)$/, jobsPage],
  [/^\/jobs\/(\w[\w-]*)$/, jobPage],
  [/^\/new$/, newJobPage],
  [/^\/learn$/, learnPage],
  [/^\/compare$/, comparePage],
  [/^\/deployments$/, deploymentsPage],
  [/^\/deployments\/(\w[\w.@-]*)$/, deploymentPage],
];

const main = document.querySelector("main");
const nav = document.querySelector("nav");
const signOut = document.getElementById("sign-out");
let visit = new AbortController();

async function build(signal, refusal) {
  if (!session.key()) return signInPage(refusal);
  const { name } = await session.identify(() => api.get("key", { signal }));
  signOut.title = `Signed in as ${name}`;
  if (!session.may("read")) {
    session.drop(
      "That key can only route containers. The console needs one with the scope read, plan, write or admin.",
    );
    signal.throwIfAborted();
  }
  await loadTerms(signal);
  const { path, query } = address.read();
  const [pattern, page] = PAGES.find(([one]) => one.test(path)) ?? [];
  if (!page) throw new api.ApiError(404, { detail: "There is no page at this address." });
  return page({ name: pattern.exec(path)[1], query, signal });
}

function failurePage(error) {
  if (!(error instanceof api.ApiError)) console.error(error);
  return [
    pageHead(error.status === 404 ? "Not found" : "This page could not be shown"),
    errorNotice(error),
    h(
      "div",
      { class: "actions" },
      button("Try again", address.reload),
      linkButton("All jobs", address.link("jobs")),
    ),
  ];
}

async function show(refusal) {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  // The old page stays in view until the new one is ready, but what is typed there would be lost.
  main.ariaBusy = "true";
  main.inert = true;
  for (const dialog of main.querySelectorAll("dialog")) dialog.close();
  const content = await build(signal, refusal).catch(
    (error) => !signal.aborted && failurePage(error),
  );
  if (signal.aborted) return;
  fill(main, h("div", { class: "page" }, content)).ariaBusy = null;
  main.inert = false;
  nav.hidden = signOut.hidden = !session.key();
  const here = location.hash.length > 2 ? location.hash : address.link("jobs");
  for (const link of nav.children) link.ariaCurrent = here.startsWith(link.hash) ? "page" : null;
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · cargosieve`;
  (main.querySelector("[data-first]") ?? heading).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function arrive() {
  const key = address.takeKey();
  if (!session.key() && !key) session.askOtherTabs();
  show(key ? signInWith(key) : null);
}

signOut.addEventListener("click", session.signOut);
session.onChange(show);
address.onChange(arrive);
arrive();
