// The streams: kinds of traffic that the gate knows for free, each with its own rules and limits.

import { fill, h } from "../core/dom.js";
import { amount } from "../core/format.js";
import { field, textInput } from "../ui/controls.js";
import { card, footnote } from "../ui/parts.js";
import { pointer, typeTitle } from "./draft.js";
import { fields } from "./form.js";
import { wordsOfDraft } from "./target.js";

const STREAMS = ["problem", "streams"];
const ABOUT =
  "Traffic that the gate tells apart for free, such as trusted traders, reefers or a watch list. " +
  "The shares add up to 100%.";
const MOST_SHOWN = 10;

export function addStream(form) {
  const { draft } = form;
  const stream = draft.list(STREAMS).length
    ? { name: draft.freeName("stream", "streams") }
    : { name: "general", share: 1 };
  form.pinned.add(stream);
  draft.append(STREAMS, stream);
}

/** Of many streams it shows the first few that are searched for, and any that are new or at fault. */
export function streamsCard(form) {
  const streams = form.draft.list(STREAMS);
  const [list, tally] = [h("div", { class: "group" }), footnote()];
  const search = textInput({ type: "search", value: form.sought, oninput: show });
  const isMany = streams.length > MOST_SHOWN;
  const isLearned = form.draft.kind === "learn";
  let shown;

  function add(index) {
    if (shown.has(index)) return;
    shown.add(index);
    list.append(streamFields(form, streams[index], index));
    fill(tally, `${amount(shown.size)} of ${amount(streams.length)} streams are shown.`);
  }

  function show() {
    form.sought = isMany ? search.value : "";
    const sought = form.sought.trim().toLowerCase();
    const fits = (index) => `${streams[index].name}`.toLowerCase().includes(sought);
    const isPinned = (index) => form.pinned.has(streams[index]);
    const all = [...streams.keys()];
    shown = new Set();
    fill(list);
    fill(tally, "No stream has such a name.");
    [...all.filter(fits).slice(0, MOST_SHOWN), ...all.filter(isPinned)].forEach(add);
  }

  const group = form.group(
    STREAMS,
    isMany && [fields(field("Find a stream", search, { class: "double" })), tally],
    list,
    !isLearned && form.button("Add a stream", "add streams", () => addStream(form), {}),
  );
  group.uncover = (fault) => {
    const holds = (path) => `${fault}/`.startsWith(`${pointer(path)}/`);
    const index = streams.findIndex(
      ({ name }, place) => holds([...STREAMS, place]) || holds(["limits", "streams", name]),
    );
    if (index >= 0) add(index);
  };
  search.addEventListener("input", () => form.onRedraw());
  show();
  return card({ title: "Streams", about: !isLearned && ABOUT }, group);
}

function streamFields(form, stream, index) {
  const { draft } = form;
  const path = [...STREAMS, index];
  const has = (own) => Object.keys(own ?? {}).length > 0;
  const summary = () => [
    "Rules and limits",
    has(stream.required) && `must meet ${stream.required.join(", ")}`,
    has(stream.without) && `without ${stream.without.join(", ")}`,
    has(stream.types) && "own mix of types",
    has(stream.shifts) && "own shifts",
    has(draft.get(["limits", "streams", form.knownAs(stream)])) && "own limits",
  ];
  const isLearned = draft.kind === "learn";
  return form.entry(
    path,
    isLearned && h("h3", {}, stream.name),
    !isLearned &&
      fields(
        form.name("Stream name", [...path, "name"]),
        form.percent("Share of containers", [...path, "share"]),
        form.number("Risk", [...path, "risk"], { placeholder: "1", hint: "Beside other streams." }),
        form.harm("Harm of its threats", [...path, "harm"], { hint: "Multiplies theirs." }),
      ),
    form.folded(
      stream,
      summary,
      form.showingNames(() => [rules(form, path), limits(form, form.knownAs(stream))]),
    ),
    !isLearned && form.remover("Remove this stream", "streams", index),
  );
}

function rules(form, path) {
  const { draft } = form;
  const sensors = draft.names("sensors");
  const shares = (field, legend, names) => {
    const at = [...path, field];
    const options = { after: () => draft.prune(at) };
    const share = ([name, title]) => form.percent(`Share of ${title}`, [...at, name], options);
    return names.length > 0 && form.fieldset(legend, at, fields(names.map(share)));
  };
  const types = draft.get(["problem", "types"]) ? draft.types : [];
  return [
    sensors.length > 0 && form.ticks("Must meet", [...path, "required"], sensors),
    form.ticks(
      "Cannot use (ticking release forces an exam)",
      [...path, "without"],
      draft.takenNames,
    ),
    shares(
      "types",
      "Its own mix of threats or of harmless cargo, if not the port’s",
      types.map((type) => [type.name, typeTitle(type)]),
    ),
    shares(
      "shifts",
      "Its own spread over the shifts, if not the port’s",
      draft.names("shifts").map((name) => [name, name]),
    ),
  ];
}

function limits(form, name) {
  const { draft } = form;
  const path = ["limits", "streams", name];
  const after = () => draft.prune([...path, "load"], ["limits"]);
  const options = { placeholder: "No limit", after };
  const moves = draft.takenNames.filter(
    (move) => move !== "release" || draft.has([...path, "load", move]),
  );
  const { noun } = wordsOfDraft(draft);
  return (
    name &&
    form.fieldset(
      "Limits, for each container of this stream",
      path,
      fields(
        form.percent(`Least ${noun} in it`, [...path, "detection"], options),
        form.number("Most time in it", [...path, "time"], options),
        moves.map((move) => form.percent(`Most sent to ${move}`, [...path, "load", move], options)),
      ),
    )
  );
}
