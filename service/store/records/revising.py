"""How a reported finding revises the one on record, and how the rows of one visit combine."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.problems.problem import RELEASE

Said = Mapping[str, Any]
"""The fields of `Finding` that a report gives. One that it leaves out is absent, and not None."""


class Finding(NamedTuple):
    """What is known of a visit. `action` is what was really done, if not what was ordered."""

    threat: bool | None = None
    note: str | None = None
    type: str | None = None
    harm: float | None = None
    action: str | None = None
    officer: str | None = None
    reason: str | None = None


def revised(old: Finding | None, said: Said, ordered: str) -> Finding | None:
    """The finding that stands after a report, which is None while nothing is known.

    A note stays until it is replaced. `type` and `harm` stay while `threat` is the same, and
    `officer` and `reason` while `action` is. A release without `threat` keeps a known threat.
    """
    was, threat, action = old or Finding(), said.get("threat"), said.get("action")
    if threat is None:
        if ordered == RELEASE and not was.action and not any(map(said.get, ("note", "reason"))):
            return old
        threat = was.threat or None
    elif action == ordered:
        action = None
    kept = ["note", *("type", "harm") * (threat == was.threat)]
    kept += ("officer", "reason") * (action == was.action)
    new = {field: getattr(was, field) for field in kept} | dict(said)
    for field in ("note", "reason"):
        # Text comes back from an exported CSV file on one line.
        words, before = (new.get(field) or "").split(), getattr(was, field)
        if not words or words == (before or "").split():
            new[field] = before if words else None
    return Finding(**new)._replace(threat=threat, action=action)


def combined(rows: Sequence[Said]) -> Said:
    """Joins the rows of one visit: a threat if any is, with every note and the sum of the harms.

    The result does not depend on their order, and a row that repeats another adds nothing.
    """
    distinct = list({tuple(sorted(row.items())): row for row in rows}.values())
    if len(distinct) == 1:
        return distinct[0]

    def given(field: str, among: Sequence[Said] = distinct) -> list[Any]:
        return sorted(row[field] for row in among if row.get(field) is not None)

    if len(actions := sorted(set(given("action")))) > 1:
        raise InputError(f"the rows of this visit give {listed(actions)}; give one", "/action")
    typed = [row for row in distinct if row.get("type")]
    worst = [row for row in typed if bool(row.get("threat")) == any(given("threat"))]
    worst.sort(key=lambda row: (-(row.get("harm") or 0), row["type"]))
    joined: dict[str, Any] = {
        "threat": max(given("threat"), default=None),
        "action": next(iter(actions), None),
        "harm": sum(harms) if (harms := given("harm")) else None,
        "type": worst[0]["type"] if worst else None,
        **{f: "; ".join(dict.fromkeys(given(f))) or None for f in ("note", "officer", "reason")},
    }
    return {field: value for field, value in joined.items() if value is not None}
