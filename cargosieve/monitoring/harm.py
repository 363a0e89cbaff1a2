"""Weighs the threats that were found by their harm, for a policy whose promise does."""

from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Totals, Visit, replayed
from cargosieve.monitoring.tracing import Tracer
from cargosieve.problems.problem import INSPECT

# Threats of unknown harm are taken to be like the rest, if no more than this share is unknown.
_MOST_UNKNOWN = 0.1


class Harm:
    """Sums of harm, under names that begin with `harm `.

    `harm GROUP` is that found by `audited`, `held` or `unordered` exams, with a ` count` and a sum
    of squares. `harm at stake` is the audits' over the chance that each was found. `harm replayed`
    is the part of that which can be replayed, and `harm caught` what the policy would find of it.
    """

    def __init__(self, moves: Moves, tracer: Tracer, reference: Reference) -> None:
        self._moves, self._tracer = moves, tracer
        self._types, self._streams = reference.types or {}, reference.streams or {}
        harms = {kind.harm for kind in self._types.values()}
        self._only = harms.pop() if len(harms) == 1 else None

    def add(self, totals: Totals, visit: Visit) -> None:
        """Adds a threat that an exam found."""
        if (harm := self._of(visit)) is None:
            return
        group = "unordered" if visit.overridden else "audited" if visit.route.audit else "held"
        totals.add_value(f"harm {group}", harm)
        totals[f"harm {group} count"] += 1
        if group != "audited":
            return
        kind = self._types.get(visit.type or "")
        finds = kind.finds.__getitem__ if kind else self._moves.finds
        totals["harm at stake"] += (weight := harm / (finds(INSPECT) or 1.0))
        if ends := replayed(visit, self._tracer):
            totals["harm replayed"] += weight
            totals.add_value("harm caught", sum(w * finds(action) for w, action in ends), weight)

    def _of(self, visit: Visit) -> float | None:
        """The plan's own measure comes first, since a finding's may be in other units."""
        kind = self._types.get(visit.type or "")
        stream = self._streams.get(visit.route.when.stream or "")
        harm = kind.harm if kind else self._only
        return visit.harm if harm is None else harm * (stream.harm if stream else 1.0)


def as_counts(totals: Totals, moves: Moves) -> tuple[Totals, Moves] | None:
    """Restates harm as so many equal threats as would be as precise: Kish's effective sample size.

    The estimates by count are then estimates by harm. It is `None` if too little harm is known.
    """
    found = {group: totals[f"{group} threats"] for group in ("audited", "held", "unordered")}
    found["held"] = max(found["held"] - totals["unsampled threats"], totals["harm held count"])
    known = {group: totals[f"harm {group} count"] for group in found}
    if totals["harm audited"] < 1e-9 or not known["audited"]:
        return None
    if any(known[group] < (1 - _MOST_UNKNOWN) * found[group] for group in ("audited", "held")):
        return None
    # A few audits may lack the rare, great harms that the many other exams show.
    unit = max(
        sum(totals[f"harm {g} squared"] for g in groups) / sum(totals[f"harm {g}"] for g in groups)
        for groups in (("audited",), found)
    )
    own = Totals(totals | {"unsampled threats": 0})
    for group, count in found.items():
        own[f"{group} threats"] = totals[f"harm {group}"] / unit * count / (known[group] or 1)
    for name in ("replayed", "caught", "caught squared"):
        own[name] = totals[f"harm {name}"] / unit
    return own, moves.audited(moves.audit_share, totals["harm audited"] / totals["harm at stake"])
