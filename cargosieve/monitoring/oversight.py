"""The entry point for monitoring: routes by one live policy, and reports on its records."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from cargosieve.backtesting.intervals import Estimate
from cargosieve.common.input_limits import MAX_STREAMS
from cargosieve.monitoring import estimates, figures
from cargosieve.monitoring.alerts import Alerter
from cargosieve.monitoring.harm import Harm, as_counts
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Totals, Visit, totals_of
from cargosieve.monitoring.tracing import Tracer
from cargosieve.policies.policy import Policy
from cargosieve.trees.graph import ALWAYS, When


class Oversight:
    """Monitors a policy that has metrics and prices. Threads can share one instance.

    `when` says which stream or shift some totals are of, and so which promise they are held to.
    """

    def __init__(self, policy: Policy, secret: bytes, reference: Reference) -> None:
        self.policy, self.tracer = policy, Tracer(policy, secret)
        self._reference = reference

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.policy)

    @cached_property
    def promises(self) -> Promises:
        return Promises(self.policy, self._reference)

    @cached_property
    def alerter(self) -> Alerter:
        return Alerter(self.policy, self.moves, self.tracer, self._reference, self.promises)

    @cached_property
    def _by_harm(self) -> tuple[Harm, Promises] | None:
        if self.policy.metrics is None or self.policy.metrics.detection_by_count is None:
            return None
        harm = Harm(self.moves, self.tracer, self._reference)
        return harm, Promises(self.policy, self._reference, by_harm=True)

    def totals(self, visits: Iterable[Visit]) -> Totals:
        totals = totals_of(visits := list(visits), self.moves, self.tracer)
        for visit in (each for each in visits if each.threat and each.found):
            if not self.promises.is_sampled(visit.route.when):
                totals["unsampled threats"] += bool(self.promises.audit)
            elif self._by_harm:
                self._by_harm[0].add(totals, visit)
        return totals

    def figures(self, totals: Totals, when: When = ALWAYS) -> dict[str, Any]:
        """Each figure against its promise. If `weighted`, threats count by their harm."""
        promises, (totals, moves) = self.promises, self._within(totals, when)
        terms = promises.terms(when, totals)
        found = figures.of_threats(totals, moves, terms)
        if weighted := self._weighted(totals, moves, when):
            promises, by_count = weighted[2], {f"{n}_by_count": own for n, own in found.items()}
            found = figures.of_threats(*weighted[:2], promises.terms(when, totals)) | by_count
        return {
            "containers": round(totals["containers"]),
            "awaiting_findings": totals.awaiting_findings,
            "overrides": totals.overrides,
            **figures.of_traffic(totals, moves, terms),
            **found,
            "weighted": bool(weighted),
            "detection_reason": None
            if found["detection"]
            else estimates.why_unknown(totals, moves),
            "detection_note": promises.note(when),
        }

    def report(self, totals: Totals, precision: float, when: When = ALWAYS) -> dict[str, Any]:
        """The figures, what was found and missed, and the audit that `precision` needs."""
        shown, promise = self.figures(totals, when), self.promises.of(when)
        (totals, moves), groups = self._within(totals, when), ("held", "audited", "released")
        needed = estimates.audit_needed(totals, moves, promise.metrics, promise.prior, precision)
        also = {"held": totals["unordered threats"], "released": totals["waived threats"]}
        outages = self.promises.outages(totals).items()
        return shown | {
            "unfinished": max(round(totals["unfinished"]), 0),
            "outages": [{"down": list(down), "containers": round(n)} for down, n in outages],
            "threats": {g: round(totals[f"{g} threats"] + also.get(g, 0)) for g in groups},
            "threat_share": _document(estimates.threat_share(totals, moves)),
            "missed_threats": _document(estimates.missed_threats(totals, moves)),
            "null_readings": {name: round(totals[f"down {name}"]) for name in self.policy.sensors},
            "audit": {
                "share": moves.audit_share,
                "containers": round(totals["audited"]),
                "findings": round(totals["audited known"]),
                "needed": needed,
            },
        }

    def breakdown(
        self, parts: Mapping[When, Totals], field: str, when: When
    ) -> list[dict[str, Any]]:
        """The figures of each "stream" or "shift" within `when`, from the totals by situation.

        Every planned one is listed, and then the busiest of any others that gates have named.
        """
        sums: dict[str | None, Totals] = defaultdict(Totals)
        for situation, totals in parts.items():
            sums[getattr(situation, field)].add(totals)
        count, shares = sum(own["containers"] for own in sums.values()), self.promises.shares
        busiest = sorted(filter(None, sums), key=lambda name: (-sums[name]["containers"], name))
        names = list(dict.fromkeys([*self.promises.names[field], *busiest]))[:MAX_STREAMS]
        whole, rows = shares.get(self.promises.planned(when)), []
        for name in [only] if (only := getattr(when, field)) else names:
            own = When(**when._asdict() | {field: name})
            planned = self.promises.planned(own)
            known = getattr(planned, field)
            share = {
                "promised": shares.get(planned, 0) / whole if whole and known else None,
                "observed": sums[name]["containers"] / count if count else None,
            }
            rows.append({field: name, "share": share, **self.figures(sums[name], own)})
        return rows

    def day(self, totals: Totals, when: When = ALWAYS, weighted: bool = False) -> dict[str, Any]:
        """The observed figures of some visits, without intervals."""
        count, load = totals["containers"], self.promises.of(when).metrics.load
        totals, moves = self._within(totals, when)
        false_alarms = estimates.false_alarm_rate(totals, moves)
        threats = as_counts(totals, moves) if weighted else (totals, moves)
        found = threats and estimates.detection(*threats)
        caught = threats and estimates.caught(*threats, self.promises.audit)
        return {
            "containers": round(count),
            "awaiting_findings": totals.awaiting_findings,
            "overrides": totals.overrides,
            "cost": max(totals["cost"], 0.0) / count,
            "false_alarm_rate": false_alarms and false_alarms.mean,
            "detection": found and found.mean,
            "caught": caught and caught.mean,
            "load": {move: totals[f"uses {move}"] / count for move in load},
        }

    def _weighted(
        self, totals: Totals, moves: Moves, when: When
    ) -> tuple[Totals, Moves, Promises] | None:
        if not self._by_harm or not self.promises.knows_harm(when):
            return None
        restated = as_counts(totals, moves)
        return restated and (*restated, self._by_harm[1])

    def _within(self, totals: Totals, when: When) -> tuple[Totals, Moves]:
        """The totals and moves of a part of the traffic, whose threats have their own types.

        Totals are kept at the policy's one detection for each action, so `caught` is rescaled.
        A sensor that read null was not met, so that is taken out of its load and of the cost.
        """
        promise, usual = self.promises.of(when), self.moves.audit_detection
        own, scale = Totals(totals), promise.finds / usual if usual else 1.0
        own["caught"] *= scale
        own["caught squared"] *= scale**2
        for sensor in self.policy.sensors:
            if nulls := own[f"down {sensor}"]:
                own.add_value(f"uses {sensor}", 1, -nulls)
                # The stored sums cannot give the new variance of the cost, so the old one is kept.
                cost = own["cost"] - nulls * self.moves.costs[sensor]
                own["cost squared"] -= (own["cost"] ** 2 - cost**2) / own["containers"]
                own["cost"] = cost
        return own, self.moves.audited(promise.audit, promise.finds)


def _document(estimate: Estimate | None) -> dict[str, float] | None:
    return estimate and dict(zip(("observed", "low", "high"), estimate, strict=True))
