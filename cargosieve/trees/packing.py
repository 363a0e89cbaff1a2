"""The stored form of a model and its forest. Released formats must stay readable for ever.

A model is a JSON object. Format 2 adds `shared_costs`, `operations`, an action's `detection` by
type, the `mixes` of a frontier under limits, and a `scored` forest, which has no pages.
Format 3 adds a whole port's operations, each type's `harm`, and a `plan` in place of `mixes`;
the `trials` behind the tables; and `fallbacks`: for each outage a frontier, with a model of its own
and later pages of the forest.

A forest is cut into pages of `PAGE_NODES` nodes, so that a lookup reads
only the pages that its trees touch. A page is little-endian 32-bit integers: the format, the node
count `n`, `n` moves, `n + 1` edge offsets, then each edge's stop and next.
"""

import json
import struct
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices
from cargosieve.problems.model import JointTable, Model, Table
from cargosieve.problems.operations import stored_operations
from cargosieve.problems.problem import Action, CargoType
from cargosieve.trees.blanks import Blanks
from cargosieve.trees.forest import Forest, Fork, Mix
from cargosieve.trees.graph import Down, stored_shared_costs
from cargosieve.trees.plan import Plan, plan_document, stored_plan
from cargosieve.trees.scored import ScoredForest, forest_document, stored_forest

MODEL_FORMAT = 3
PAGE_FORMAT = 1
PAGE_NODES = 128


class UnknownFormatError(RuntimeError):
    def __init__(self, found: object, latest: int) -> None:
        super().__init__(
            f"this result is stored in format {found}, and this release reads up to {latest}: "
            "upgrade cargosieve"
        )


class StoredModel(NamedTuple):
    """A stored frontier, without its vertices and its forest's pages."""

    model: Model
    scored: ScoredForest | None = None
    mixes: Sequence[Mix] | Plan = ()
    fallbacks: Sequence["StoredFallback"] = ()


class StoredFallback(NamedTuple):
    """The frontier for an outage: its vertices' costs and roots, and where its pages begin."""

    down: Down
    budget: float | None
    cost: Floats
    roots: Indices
    first_page: int
    stored: StoredModel


def pack_model(stored: StoredModel) -> bytes:
    document = _document(stored)
    return json.dumps(document, default=lambda array: array.tolist(), allow_nan=False).encode()


def _document(stored: StoredModel) -> dict[str, Any]:
    document = {"format": 1, **asdict(stored.model)}
    for move in (*document["actions"], *document["shared_costs"]):
        del move["capacity"]
        move.pop("trials", None)
    if not (trials := stored.model.operations.trials):
        del document["operations"]["trials"]
    if not (whole := stored.model.operations.whole):
        for kind in document["types"]:
            del kind["harm"]
        for name in ("streams", "shifts", "adversaries", "weighted"):
            del document["operations"][name]
    for sensor in document["sensors"]:
        for unused in (name for name in Blanks._fields if not sensor[name]):
            del sensor[unused]
    by_type = any(isinstance(action.detection, Mapping) for action in stored.model.actions)
    if not (stored.model.shared_costs or by_type):
        del document["shared_costs"]
    if not stored.model.operations:
        del document["operations"]
    if stored.scored is not None:
        document["scored"] = forest_document(stored.scored)
    if isinstance(stored.mixes, Plan):
        document["plan"] = plan_document(stored.mixes)
    elif stored.mixes:
        document["mixes"] = stored.mixes
    if document.keys() & {"shared_costs", "operations", "scored", "mixes"}:
        document["format"] = 3 if whole or trials else 2
    if stored.fallbacks:
        each = [own._asdict() | {"stored": _document(own.stored)} for own in stored.fallbacks]
        document |= {"format": 3, "fallbacks": each}
    return document


def unpack_model(packed: bytes) -> StoredModel:
    return _stored(json.loads(packed))


def _stored(document: dict[str, Any]) -> StoredModel:
    if document["format"] > MODEL_FORMAT:
        raise UnknownFormatError(document["format"], MODEL_FORMAT)
    model = Model(
        sensors=tuple(_table(sensor) for sensor in document["sensors"]),
        actions=tuple(Action(**action) for action in document["actions"]),
        types=tuple(CargoType(**kind) for kind in document["types"]),
        prior=document["prior"],
        joint=tuple(
            JointTable(tuple(joint["sensors"]), np.array(joint["probabilities"]))
            for joint in document["joint"]
        ),
        max_depth=document["max_depth"],
        shared_costs=stored_shared_costs(document),
    )
    if "operations" in document:
        model = replace(model, operations=stored_operations(document["operations"]))
    scored = stored_forest(document["scored"]) if "scored" in document else None
    mixes = stored_plan(document["plan"]) if "plan" in document else document.get("mixes", ())
    return StoredModel(model, scored, mixes, tuple(map(_fallback, document.get("fallbacks", ()))))


def _fallback(own: dict[str, Any]) -> StoredFallback:
    cost, roots = np.array(own["cost"]), np.array(own["roots"], np.int32)
    down, stored = tuple(own["down"]), _stored(own["stored"])
    return StoredFallback(down, own["budget"], cost, roots, own["first_page"], stored)


def _table(stored: dict[str, Any]) -> Table:
    cells, outcome = np.array(stored.pop("cells")), np.array(stored.pop("outcome"))
    rest: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()
    }
    return Table(**rest, cells=cells, outcome=outcome)


def pack_forest(forest: Forest) -> Iterator[tuple[int, bytes]]:
    """Yields each page's number and bytes."""
    for number, start in enumerate(range(0, len(forest), PAGE_NODES)):
        moves = forest.move[start : start + PAGE_NODES]
        first = forest.first[start : start + PAGE_NODES + 1]
        owned = slice(first[0], first[-1])
        edges = np.column_stack([forest.stop[owned], forest.next[owned]]).ravel()
        page = np.concatenate([np.array([PAGE_FORMAT, len(moves)]), moves, first - first[0], edges])
        yield number, page.astype("<i4").tobytes()


class PagedForest:
    """A stored forest. `fetch` gets the pages with the given numbers, each at most once."""

    def __init__(self, fetch: Callable[[Collection[int]], Mapping[int, bytes]]) -> None:
        self._fetch = fetch
        self._pages: dict[int, bytes] = {}

    def forks(self, nodes: Iterable[int]) -> dict[int, Fork]:
        places = {node: divmod(node, PAGE_NODES) for node in nodes}
        if missing := {page for page, _ in places.values() if page not in self._pages}:
            self._pages.update(self._fetch(missing))
        return {node: _fork(self._pages[page], row) for node, (page, row) in places.items()}


def _fork(page: bytes, row: int) -> Fork:
    version, count = struct.unpack_from("<2i", page)
    if version != PAGE_FORMAT:
        raise UnknownFormatError(version, PAGE_FORMAT)
    (move,) = struct.unpack_from("<i", page, 4 * (2 + row))
    start, end = struct.unpack_from("<2i", page, 4 * (2 + count + row))
    edges = struct.unpack_from(f"<{2 * (end - start)}i", page, 4 * (3 + 2 * count + 2 * start))
    return Fork(move, list(edges[::2]), list(edges[1::2]))
