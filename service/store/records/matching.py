"""Finds the recorded visit that a finding is about, by a decision's id or by the port's own ids."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from service.store.records.rows import D, VisitKey, among
from service.store.tables import decisions

# The longest id of digits that is tried with leading zeros.
_WIDEST = 20


class NoDecisionError(InputError):
    """No decision on record matches the ids."""


class Ids(NamedTuple):
    """A decision's id, or a container's and a visit's normalized as for routing, or all three."""

    decision: str | None
    container: str | None
    visit: str | None


class Match(NamedTuple):
    """A visit, with its latest decision."""

    container: str
    visit: str
    container_id: str
    id: str
    version: int
    action: str


def find(connection: Connection, name: str, named: Sequence[Ids]) -> list[Match | InputError]:
    """Matches each of a few hundred `named`, or gives the reason why it has no match.

    An id of digits also matches one with leading zeros, which a spreadsheet drops, if only one
    visit can be meant.
    """
    by_id = select(D.id, D.name, D.container, D.visit).where(D.id.in_({n.decision for n in named}))
    decided = {row.id: row[2:] for row in connection.execute(by_id) if row.name == name}
    pairs = {(c, v) for decision, c, v in named if c and v and not decision}
    latest = _latest(connection, name, pairs | set(decided.values()))
    padded = _with_zeros(connection, name, pairs - latest.keys())
    others = _other_visits(connection, name, {c for (c, _), found in padded.items() if not found})

    def match(ids: Ids) -> Match | InputError:
        if ids.decision in decided:
            return _agreeing(ids, latest.get(decided[ids.decision]))
        if ids.decision or not (ids.container and ids.visit):
            return _agreeing(ids, None)
        visit = ids.container, ids.visit
        found = [latest[visit]] if visit in latest else padded[visit]
        return found[0] if len(found) == 1 else _no_visit(visit, found, others.get(visit[0]))

    return list(map(match, named))


def _latest(
    connection: Connection, name: str, visits: Collection[VisitKey]
) -> dict[VisitKey, Match]:
    wanted = select(D.number, *(D[field] for field in Match._fields))
    rows = connection.execute(wanted.where(among(connection, decisions, name, visits)))
    return {(row.container, row.visit): Match(*row[1:]) for row in sorted(rows)}


def _with_zeros(
    connection: Connection, name: str, visits: Collection[VisitKey]
) -> dict[VisitKey, list[Match]]:
    """For each visit, the recorded ones whose ids differ from its own only by leading zeros."""
    if not visits:
        return {}
    spelt = {each for container, _ in visits for each in _spellings(container)}
    known = select(D.container).distinct().where(D.name == name, D.container.in_(spelt))
    containers = set(connection.scalars(known))
    meant: dict[VisitKey, list[VisitKey]] = defaultdict(list)
    for visit in visits:
        for container in containers.intersection(_spellings(visit[0])):
            meant[visit] += [(container, each) for each in _spellings(visit[1])]
    latest = _latest(connection, name, {each for some in meant.values() for each in some})
    return {visit: [latest[each] for each in meant[visit] if each in latest] for visit in visits}


def _spellings(text: str) -> list[str]:
    zeros = _WIDEST - len(text) if text.isascii() and text.isdigit() else 0
    return [text, *("0" * (count + 1) + text for count in range(zeros))]


def _other_visits(connection: Connection, name: str, containers: Collection[str]) -> dict[str, str]:
    """One visit of each container that has any on record."""
    if not containers:
        return {}
    some = select(D.container, func.max(D.visit)).where(D.name == name, D.container.in_(containers))
    return {row[0]: row[1] for row in connection.execute(some.group_by(D.container))}


def _agreeing(ids: Ids, found: Match | None) -> Match | InputError:
    """The visit of a decision's id, unless other ids were given that contradict it."""
    if found is None:
        return NoDecisionError(f"no decision {quoted(ids.decision)} is on record", "/decision_id")
    if all(
        not given or own in _spellings(given) for given, own in zip(ids[1:], found, strict=False)
    ):
        return found
    return InputError(
        f"is that of container {quoted(found.container_id)} on visit {quoted(found.visit)}, "
        "which the other ids contradict; give only those that are right",
        "/decision_id",
    )


def _no_visit(visit: VisitKey, alike: Sequence[Match], other: str | None) -> NoDecisionError:
    detail = "no decision is on record for container {} on visit {}".format(*map(quoted, visit))
    if alike:
        both = listed(sorted(f"{each.container} {each.visit}" for each in alike))
        detail += f"; a spreadsheet may have dropped zeros, and it could be {both}"
    elif other:
        detail += f"; it has the visit {quoted(other)}, and a spreadsheet may have changed the id"
    return NoDecisionError(detail)
