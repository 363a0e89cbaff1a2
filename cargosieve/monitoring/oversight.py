"""The entry point for monitoring: routes by one live policy, and reports on its records."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from cargosieve.backtesting.intervals import Estimate
from cargosieve.monitoring import estimates
from cargosieve.monitoring.alerts import Alerter
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Totals, Visit, totals_of
from cargosieve.monitoring.tracing import Tracer
from cargosieve.policies.policy import Policy


class Oversight:
    """Monitors a policy that has metrics and prices. Threads can share one instance."""

    def __init__(self, policy: Policy, secret: bytes, reference: Reference) -> None:
        assert policy.metrics is not None
        assert policy.prices is not None
        self.policy, self.tracer = policy, Tracer(policy, secret)
        self._promised, self._prior = policy.metrics, policy.prices.prior
        self._reference = reference

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.policy)

    @cached_property
    def alerter(self) -> Alerter:
        return Alerter(self.policy, self.moves, self.tracer, self._reference)

    def totals(self, visits: Iterable[Visit]) -> Totals:
        return totals_of(visits, self.moves, self.tracer)

    def figures(self, totals: Totals) -> dict[str, Any]:
        return estimates.figures(totals, self.moves, self._promised)

    def report(self, totals: Totals, precision: float) -> dict[str, Any]:
        """The figures, what was found and missed, and the audit that `precision` needs."""
        moves, groups = self.moves, ("held", "audited", "released")
        needed = estimates.audit_needed(totals, moves, self._promised, self._prior, precision)
        return self.figures(totals) | {
            "threats": {group: round(totals[f"{group} threats"]) for group in groups},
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

    def day(self, totals: Totals) -> dict[str, Any]:
        """The observed figures of some visits, without intervals."""
        count = totals["containers"]
        false_alarms = estimates.false_alarm_rate(totals)
        found = estimates.detection(totals, self.moves)
        return {
            "containers": round(count),
            "awaiting_findings": totals.awaiting_findings,
            "cost": max(totals["cost"], 0.0) / count,
            "false_alarm_rate": false_alarms and false_alarms.mean,
            "detection": found and found.mean,
            "load": {move: totals[f"uses {move}"] / count for move in self._promised.load},
        }


def _document(estimate: Estimate | None) -> dict[str, float] | None:
    return estimate and dict(zip(("observed", "low", "high"), estimate, strict=True))
