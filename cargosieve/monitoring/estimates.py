"""From totals to what a policy does, with 95% intervals, beside what it promised."""

import math
from statistics import NormalDist
from typing import Any

from cargosieve.backtesting.intervals import Estimate, from_moments, proportion
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.totals import Totals
from cargosieve.trees.graph import Metrics

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


def figures(totals: Totals, moves: Moves, promised: Metrics) -> dict[str, Any]:
    """Each figure is `{promised, observed, low, high}`, with the last three null until known."""
    found = detection(totals, moves)
    return {
        "containers": round(totals["containers"]),
        "awaiting_findings": totals.awaiting_findings,
        "load": {
            move: _figure(load, _mean(totals, f"uses {move}", moves.most[move]))
            for move, load in promised.load.items()
        },
        "cost": _figure(promised.cost, _mean(totals, "cost", moves.dearest)),
        "false_alarm_rate": _figure(promised.false_alarm_rate, false_alarm_rate(totals)),
        "detection": found and _figure(promised.detection, found),
        "detection_reason": None if found else _why_unknown(totals, moves),
    }


def detection(totals: Totals, moves: Moves) -> Estimate | None:
    """Audited threats are a fair sample, so what the policy would have done with them tells.

    An audit reads each sensor once. For a policy that reads one again, the threats that it holds
    are set against those that the audit turns up, which is far less precise.
    """
    if _can_replay(moves):
        return _mean(totals, "caught", 1, "replayed")
    held, audited = totals["held threats"], totals["audited threats"]
    known = totals["held known"] / totals["held"] if totals["held"] else 1.0
    exposed = (totals["containers"] - totals["audited"]) * known
    if not audited or not exposed:
        return None
    scale = moves.audit_detection * totals["audited known"] / exposed
    by_audit, others = moves.audit_share * moves.audit_detection, 1 - moves.audit_share
    odds = (
        s / (1 - s) if s < 1 else math.inf for s in proportion(held, held + audited, CONFIDENCE)
    )
    return Estimate(*(by_audit + others * min(scale * each, 1.0) for each in odds))


def false_alarm_rate(totals: Totals) -> Estimate | None:
    """A container that awaits its finding counts as harmless, but for the interval's low end."""
    threats = totals["held threats"] + totals["audited threats"]
    held = totals["held"] + totals["audited"] - threats
    released = totals["released"] - totals["released threats"]
    if totals["audited known"]:
        expected = totals["containers"] * totals["audited threats"] / totals["audited known"]
        missed = 1 - totals["caught"] / totals["replayed"] if totals["replayed"] else 0.0
        released = max(min(released, totals["released"] - expected * missed), 0.0)
    if not held + released:
        return None
    sure = held - totals.awaiting_findings
    low = proportion(sure, sure + released, CONFIDENCE).low if sure else 0.0
    return proportion(held, held + released, CONFIDENCE)._replace(low=low)


def threat_share(totals: Totals, moves: Moves) -> Estimate | None:
    """Of all traffic, allowing for those that an inspection overlooks."""
    if not totals["audited known"] or not moves.audit_detection:
        return None
    seen = proportion(totals["audited threats"], totals["audited known"], CONFIDENCE)
    return Estimate(*(min(end / moves.audit_detection, 1.0) for end in seen))


def missed_threats(totals: Totals, moves: Moves) -> Estimate | None:
    """How many got through: the audit's rate of threats that the policy would miss, scaled up."""
    if (share := threat_share(totals, moves)) is None:
        return None
    count, replayed = totals["containers"], totals["replayed"]
    if _can_replay(moves) and replayed:
        missed = replayed - totals["caught"]
        audits = totals["audited known"] * replayed / totals["audited threats"]
        rate = proportion(max(missed, 0.0), audits, CONFIDENCE)
        return Estimate(*(count * min(end / moves.audit_detection, 1.0) for end in rate))
    found = detection(totals, moves) or Estimate(0.0, 0.0, 1.0)
    misses = 1 - found.mean, 1 - found.high, 1 - found.low
    return Estimate(*(count * each * miss for each, miss in zip(share, misses, strict=True)))


def audit_needed(
    totals: Totals, moves: Moves, promised: Metrics, prior: float, precision: float
) -> dict[str, Any]:
    """The audit that would give detection to within `precision`, by the normal approximation.

    `share` is the audit share at which traffic like this period's would hold it.
    """
    found = detection(totals, moves) or Estimate(*[promised.detection] * 3)
    # A figure near 0 or 1 may be so by luck, and its interval is wider than the formula's.
    rate = min(max((found.low + found.high) / 2, precision), 1 - precision)
    variance = rate * (1 - rate) if _can_replay(moves) else rate**2
    threats = math.ceil(_Z**2 * variance / precision**2)
    turning_up = prior * moves.audit_detection
    if totals["audited threats"]:
        turning_up = totals["audited threats"] / totals["audited known"]
    containers = math.ceil(threats / turning_up) if turning_up > 1e-12 else None
    share = containers / totals["containers"] if containers and totals["containers"] else None
    return {"precision": precision, "threats": threats, "containers": containers, "share": share}


def _can_replay(moves: Moves) -> bool:
    return max(moves.most.values()) <= 1


def _why_unknown(totals: Totals, moves: Moves) -> str:
    if not moves.audit_share:
        return (
            "the policy has no `audit` share, and only containers opened at random can show "
            "what it misses"
        )
    if not totals["audited"]:
        return "no container has been audited yet"
    if not totals["audited known"]:
        return "no audited container has a finding yet"
    if not totals["audited threats"]:
        return f"none of the {totals['audited known']:,.0f} audits with a finding held a threat"
    if _can_replay(moves):
        return "each audited threat had a sensor down"
    return "none of the containers that the policy held has a finding yet"


def _mean(totals: Totals, name: str, most: float, of: str = "containers") -> Estimate | None:
    if not (count := round(totals[of])):
        return None
    mean = min(max(totals[name] / count, 0.0), most)
    variance = max(totals[f"{name} squared"] / count - mean**2, 0.0)
    return from_moments(count, mean, variance, 0.0, most, CONFIDENCE)


def _figure(promised: float, seen: Estimate | None) -> dict[str, float | None]:
    observed, low, high = seen or (None, None, None)
    return {"promised": promised, "observed": observed, "low": low, "high": high}
