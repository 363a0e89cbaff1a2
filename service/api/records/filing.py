"""Checks reported findings one by one, stores them, and says what they change."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from cargosieve.common.labels import LabelMatcher
from cargosieve.common.messages import unknown
from cargosieve.errors import Fault, InputError
from cargosieve.routing import container_key, visit_key
from cargosieve.schemas import load
from service.api.http.access import caller
from service.api.http.problem_details import input_details
from service.api.process.context import context
from service.api.schemas.findings import ChangesSchema, NewFindingSchema
from service.store import deployments
from service.store.records import findings, matching, revising
from service.store.records.findings import AT_ONCE, Reported, Revision
from service.store.records.matching import Ids, Match, NoDecisionError
from service.store.records.revising import Finding
from service.store.records.rows import VisitKey

Item = dict[str, Any]

_ONE = NewFindingSchema()
_WARNINGS = {
    "threat_to_harmless": "threats on record that become harmless",
    "overrides_withdrawn": "overrides on record that are withdrawn, for want of an `action`",
    "notes_replaced": "notes on record that are replaced",
    "padded": "ids that were matched by adding leading zeros, which a spreadsheet drops",
    "mixed": "visits with both a threat and a harmless row, which count as threats",
}


class Filing:
    """The items of one call. Each is refused, with an `error`, or becomes part of a finding."""

    def __init__(self, name: str, items: Sequence[Any]) -> None:
        self._name, self._counts = name, Counter[str]()
        self._outcomes: list[Item] = [{} for _ in items]
        self._sound: dict[int, Reported] = {}
        self._actions: dict[int, list[str]] = {}
        for start in range(0, len(items), AT_ONCE):
            self._match(enumerate(items[start : start + AT_ONCE], start))

    def reply(self, *, combine: bool, dry_run: bool) -> Item:
        """Stores the findings, unless it is a dry run. `combine` joins the items of each visit."""
        groups = self._by_visit() if combine else {(i,): one for i, one in self._sound.items()}
        shared, reported = context(), list(groups.values())
        if dry_run:
            with shared.database.read() as connection:
                revisions = list(findings.preview(connection, self._name, reported))
        else:
            stored = findings.add(
                shared.database, shared.routers, self._name, caller().name, reported
            )
            revisions = list(stored)
        for indices, one, revision in zip(groups, reported, revisions, strict=True):
            self._counts.update(_tally(revision, one.ordered))
            for index in indices:
                self._outcomes[index] |= _outcome(revision)
        counts = self._counts
        return {
            "items": self._outcomes,
            "stored": 0 if dry_run else len(self._outcomes) - counts["refused"],
            "dry_run": dry_run,
            "changes": {name: counts[name] for name in ChangesSchema().fields},
            "warnings": [f"{text}: {counts[n]:,}" for n, text in _WARNINGS.items() if counts[n]],
        }

    def _match(self, items: Iterable[tuple[int, Any]]) -> None:
        loaded: dict[int, tuple[Item, Ids]] = {}
        for index, item in items:
            try:
                loaded[index] = (one := load(_ONE, item)), _ids(one)
            except InputError as error:
                self._refuse(index, error)
        shared = context()
        with shared.database.read() as connection:
            found = matching.find(connection, self._name, [ids for _, ids in loaded.values()])
            for version in {m.version for m in found if isinstance(m, Match)} - set(self._actions):
                judge = deployments.oversight(connection, shared.routers, self._name, version)
                self._actions[version] = list(judge.moves.actions)
        for (index, (one, ids)), match in zip(loaded.items(), found, strict=True):
            if isinstance(match, Match):
                self._accept(index, one, ids, match)
            else:
                self._refuse(index, match)

    def _accept(self, index: int, one: Item, ids: Ids, match: Match) -> None:
        said = {field: one[field] for field in Finding._fields if one.get(field) is not None}
        if action := said.get("action"):
            actions = self._actions[match.version]
            said["action"] = LabelMatcher(actions).match(action)
            if said["action"] is None:
                self._refuse(index, InputError(unknown("action", action, actions), "/action"))
                return
        self._counts["padded"] += not ids.decision and ids[1:] != match[:2]
        self._sound[index] = Reported(match[:2], match.action, said)
        self._outcomes[index] = {
            "container_id": one.get("container_id") or match.container_id,
            "visit_id": one["visit_id"] if ids.visit == match.visit else match.visit,
            "decision_id": ids.decision or match.id,
        }

    def _by_visit(self) -> dict[tuple[int, ...], Reported]:
        rows: dict[VisitKey, list[int]] = defaultdict(list)
        for index, one in self._sound.items():
            rows[one.visit].append(index)
        groups = {}
        for indices in rows.values():
            said = [self._sound[index].said for index in indices]
            try:
                joined = revising.combined(said)
            except InputError as error:
                for index in indices:
                    self._refuse(index, error)
                continue
            groups[tuple(indices)] = self._sound[indices[0]]._replace(said=joined)
            self._counts["mixed"] += {True, False} <= {each.get("threat") for each in said}
        return groups

    def _refuse(self, index: int, error: InputError) -> None:
        placed = (Fault(f"/items/{index}{at}", detail) for at, detail in error.errors)
        status = 404 if isinstance(error, NoDecisionError) else 422
        self._outcomes[index] = {"error": input_details(InputError(placed), status)}
        self._counts["refused"] += 1


def _ids(one: Item) -> Ids:
    container, visit = one.get("container_id"), one.get("visit_id")
    return Ids(
        one.get("decision_id"), container and container_key(container), visit and visit_key(visit)
    )


def _change(revision: Revision) -> str:
    before, after = revision
    return "unchanged" if before == after else "changed" if before else "new"


def _outcome(revision: Revision) -> Item:
    old, new = (each or Finding() for each in revision)
    outcome: Item = {"threat": new.threat, "change": _change(revision)}
    if outcome["change"] == "changed":
        outcome["was"] = {f: x for f, x in old._asdict().items() if x != getattr(new, f)}
    return outcome


def _tally(revision: Revision, ordered: str) -> list[str]:
    """The names of the counts in `ChangesSchema` that a revision adds to."""
    old, new = (each or Finding() for each in revision)
    holds = {
        _change(revision): True,
        "threats": new.threat,
        "harmless": new.threat is False,
        "overrides": new.action not in (None, ordered),
        "threat_to_harmless": old.threat and new.threat is False,
        "harmless_to_threat": old.threat is False and new.threat,
        "overrides_withdrawn": old.action not in (None, ordered) and not new.action,
        "notes_replaced": old.note and new.note != old.note,
    }
    return [name for name, true in holds.items() if true]
