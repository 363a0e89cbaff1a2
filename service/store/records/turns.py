"""Orders the decisions of one visit, so that the latest reply is the one that counts.

A reply that repeats the visit's standing action is a retry, and adds nothing. Any other is the
visit's next turn, even if an earlier turn had the same action.
"""

from collections import defaultdict
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select, update

from cargosieve.problems.problem import RELEASE
from service.store.clock import now
from service.store.records.rows import D, VisitKey, among
from service.store.tables import decisions


class _Turn(NamedTuple):
    turn: int
    version: int
    action: str
    id: str


def settle(
    connection: Connection, name: str, key: str, entries: Sequence[dict[str, Any]]
) -> list[str]:
    """Stores the entries that are not retries, and flags the holds that they reverse.

    Returns each entry's decision id. The caller holds the deployment's lock on batches.
    """
    visits = [(each["container"], each["visit"]) for each in entries]
    stored = select(D.container, D.visit, D.number, *(D[field] for field in _Turn._fields))
    rows = connection.execute(stored.where(among(connection, decisions, name, set(visits))))
    taken: dict[VisitKey, list[_Turn]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.number):
        taken[row.container, row.visit].append(_Turn(*row[3:]))
    ids, added, reversed_ids = [], [], []
    for visit, each in zip(visits, entries, strict=True):
        turns = taken[visit]
        if (turn := _repeated(turns, each)) is None:
            if turns and turns[-1].action != RELEASE == each["action"]:
                reversed_ids.append(turns[-1].id)
            turns.append(turn := _next(turns, each))
            added.append(each | turn._asdict())
        ids.append(turn.id)
    if added:
        connection.execute(insert(decisions).values(name=name, key=key, time=now()), added)
    if reversed_ids:
        connection.execute(update(decisions).where(D.id.in_(reversed_ids)).values(reversed=True))
    return ids


def _repeated(turns: Sequence[_Turn], entry: dict[str, Any]) -> _Turn | None:
    """The version's latest turn, if both it and the visit's latest have the entry's action."""
    own = next((turn for turn in reversed(turns) if turn.version == entry["version"]), None)
    return own if own and own.action == turns[-1].action == entry["action"] else None


def _next(turns: Sequence[_Turn], entry: dict[str, Any]) -> _Turn:
    number, made = max((turn.turn + 1 for turn in turns), default=0), entry["id"]
    if any((turn.version, turn.action) == (entry["version"], entry["action"]) for turn in turns):
        made = blake2b(f"{made} {number}".encode(), digest_size=12).hexdigest()
    return _Turn(number, entry["version"], entry["action"], made)
