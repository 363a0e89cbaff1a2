import * as address from "../core/address.js";
import * as api from "../core/api.js";
import { fill, h, refill } from "../core/dom.js";
import { duration, moment } from "../core/format.js";
import { costInWords } from "../core/money.js";
import { poll } from "../core/polling.js";
import * as session from "../core/session.js";
import { latest, sleep } from "../core/timing.js";
import { gallery, loadExamples } from "../editor/examples.js";
import { detectionCell } from "../policy/metrics.js";
import {
  ALL_KINDS,
  STATUSES,
  WITH_FRONTIER,
  failureOf,
  isUnfinished,
  jobTitle,
  progressBar,
  statusBadge,
} from "../results/kinds.js";
import { askForName } from "../results/rename.js";
import { button, field, linkButton, select, tool } from "../ui/controls.js";
import { card, empty, errorNotice, pageHead, table } from "../ui/parts.js";

const PAGE = 25;
const [BUSY_PAUSE, IDLE_PAUSE, TYPING_PAUSE, PRESS] = [1000, 5000, 250, 100];

export async function jobsPage({ query, signal }) {
  const filters = { search: query.search, status: query.status, kind: query.kind };
  const isFiltered = () => Object.values(filters).some(Boolean);
  let most = PAGE;
  const load = (loading) => api.list("jobs", { query: filters, most, signal: loading });
  let jobs = await load(signal);
  if (!jobs.items.length && !isFiltered() && session.may("plan"))
    return welcome(await loadExamples(signal));

  const [rows, faults] = [h("div", { class: "stack" }), h("div")];
  const onError = (error) =>
    fill(faults, error && errorNotice(error, "This list may be out of date"));
  const run = latest(signal, onError);
  const pause = () => (jobs.items.some(isUnfinished) ? BUSY_PAUSE : IDLE_PAUSE);
  const refresh = (delay) =>
    run(async (loading) => {
      const fresh = await load(loading);
      // A button that is replaced while it is pressed never gets its click.
      while (rows.matches(":active")) await sleep(PRESS, loading);
      const changed = JSON.stringify(fresh) !== JSON.stringify(jobs);
      jobs = fresh;
      onError(null);
      if (changed) draw();
    }, delay);

  function showMore() {
    most += PAGE;
    return refresh();
  }

  function draw() {
    refill(
      rows,
      jobs.items.length
        ? table(columns(refresh), jobs.items)
        : empty(
            "No jobs",
            isFiltered() ? "None matches these filters." : "None has been submitted yet.",
          ),
      jobs.more && button("Show more", showMore, { "data-key": "more" }),
    );
  }

  function filter(name, value, delay) {
    filters[name] = value;
    address.note(filters);
    refresh(delay);
  }

  draw();
  poll(
    signal,
    pause(),
    () => refresh().then(pause),
    () => {},
  );
  return [
    pageHead("Jobs", {
      actions: session.may("plan") && linkButton("New job", address.link("new"), "primary"),
    }),
    faults,
    card({ class: "jobs" }, filterFields(filters, filter), rows),
  ];
}

function filterFields(filters, filter) {
  const oninput = (event) => filter("search", event.target.value.trim(), TYPING_PAUSE);
  const any = (name, options) =>
    select([["", "Any"], ...options], filters[name], (value) => filter(name, value));
  return h(
    "div",
    { class: "filters", role: "search" },
    field(
      "Name",
      h("input", { type: "search", value: filters.search, placeholder: "Search", oninput }),
    ),
    field("Status", any("status", Object.entries(STATUSES))),
    field(
      "Kind",
      any(
        "kind",
        Object.entries(ALL_KINDS).map(([kind, { title }]) => [kind, title]),
      ),
    ),
  );
}

function columns(refresh) {
  const act = (label, action) => (job) =>
    tool(label, `${label} ${jobTitle(job)}`, () => action(job), `${label} ${job.id}`);
  const cancel = act("Cancel", (job) => api.post(`jobs/${job.id}/cancel`).then(() => refresh()));
  const rename = act("Rename", (job) => askForName(job, () => refresh()));
  const figure = (title, words) => ({
    title,
    class: "number figures-of-job",
    cell: ({ kind, figures }) =>
      figures && [
        WITH_FRONTIER.includes(kind) && h("span", { class: "muted" }, "up to "),
        words(figures),
      ],
  });
  const name = (job) => [
    h("a", { href: address.link(`jobs/${job.id}`), "data-key": job.id }, jobTitle(job)),
    job.status === "failed" && h("small", {}, failureOf(job)),
  ];
  const took = (job) =>
    job.started_at &&
    job.finished_at &&
    duration((new Date(job.finished_at) - new Date(job.started_at)) / 1000);
  return [
    { title: "Name", class: "name", cell: name },
    { title: "Kind", cell: (job) => ALL_KINDS[job.kind].title },
    {
      title: "Status",
      cell: (job) => [statusBadge(job), job.status === "running" && progressBar(job)],
    },
    figure("Cost", costInWords),
    figure("Detection", detectionCell),
    { title: "Submitted", cell: (job) => moment(job.created_at) },
    { title: "Took", class: "number", cell: took },
    {
      unseen: "Actions",
      class: "tools",
      cell: (job) => session.may("write") && (isUnfinished(job) ? cancel : rename)(job),
    },
  ];
}

function welcome(examples) {
  return [
    h(
      "div",
      { class: "hero" },
      h("h1", { tabindex: -1 }, "Detect the most threats for your budget"),
      h(
        "p",
        { class: "muted" },
        "cargosieve works out which sensor each container should pass next, and when to ",
        "open it. Solve an example to see how, or ",
        h("a", { href: address.link("new") }, "describe your own port"),
        ".",
      ),
    ),
    gallery(examples),
  ];
}
