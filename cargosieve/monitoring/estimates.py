"""Estimates a live policy's metrics from its totals, with 95% confidence intervals."""

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Any

from cargosieve.backtesting.intervals import Estimate, agrees, from_moments, proportion
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.sequences import at_every_look
from cargosieve.monitoring.totals import Totals
from cargosieve.policies.yearly import containers_of
from cargosieve.trees.graph import Metrics

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)

# From the count, mean and variance of values that lie between 0 and the last argument.
Interval = Callable[[float, float, float, float], Estimate]


def _wilson(count: float, mean: float, variance: float, most: float) -> Estimate:
    return from_moments(count, mean, variance, 0.0, most, CONFIDENCE)


def _anytime(count: float, mean: float, _variance: float, most: float) -> Estimate:
    return at_every_look(count, mean, most)


def figures(
    totals: Totals, moves: Moves, promised: Metrics, in_shifts: Metrics | None = None
) -> dict[str, Any]:
    """Reports each figure as `{promised, observed, low, high, departure}`, null until known.

    A report is read daily, and a 95% interval misses on one day in twenty. So `departure` rests on
    a confidence sequence, and on the whole interval of a promise that is itself an estimate. Nor
    is it a departure to keep the promise `in_shifts`, for the shifts that the visits came in.
    """
    also = in_shifts or promised

    def for_shifts(promise: float) -> dict[str, float]:
        return {"promised_for_shifts": promise} if in_shifts else {}

    def figure(name: str, estimate: Callable[[Interval], Estimate | None]) -> dict[str, Any]:
        ends = [getattr(metrics, name) for metrics in (promised, also)]
        ends += [x for m in (promised, also) for x in (m.intervals or {}).get(name, {}).values()]
        return _figure(Estimate(ends[0], min(ends), max(ends)), estimate) | for_shifts(ends[1])

    def load(move: str, promise: float) -> dict[str, Any]:
        estimate = partial(_mean, totals, f"uses {move}", moves.most[move])
        ends = sorted((promise, also.load[move]))
        return _figure(Estimate(promise, *ends), estimate) | for_shifts(also.load[move])

    cost = figure("cost", partial(_cost, totals, moves))
    found = figure("detection", partial(detection, totals, moves))
    known, year = found["observed"] is not None, containers_of(vars(promised)) or 0
    yearly = {name: x * year if isinstance(x, int | float) else x for name, x in cost.items()}
    return {
        "containers": round(totals["containers"]),
        "awaiting_findings": totals.awaiting_findings,
        "load": {move: load(move, promise) for move, promise in promised.load.items()},
        "cost": cost,
        **({"yearly_cost": yearly} if year else {}),
        "false_alarm_rate": figure("false_alarm_rate", partial(false_alarm_rate, totals)),
        "detection": found if known else None,
        "detection_reason": None if known else _why_unknown(totals, moves),
    }


def detection(totals: Totals, moves: Moves, interval: Interval = _wilson) -> Estimate | None:
    """Estimates detection by replaying the policy on audited threats, a random sample.

    An audit reads each sensor once. For a policy that repeats one, the estimate is instead the rate
    of held threats over the rate of audited threats, which is far less precise.
    """
    if _can_replay(moves):
        return _mean(totals, "caught", 1, interval, "replayed")
    held, audited = totals["held threats"], totals["audited threats"]
    known = totals["held known"] / totals["held"] if totals["held"] else 1.0
    exposed = (totals["containers"] - totals["audited"]) * known
    if not audited or not exposed:
        return None
    scale = moves.audit_detection * totals["audited known"] / exposed
    by_audit, others = moves.audit_share * moves.audit_detection, 1 - moves.audit_share
    odds = (s / (1 - s) if s < 1 else math.inf for s in _share(held, held + audited, interval))
    return Estimate(*(by_audit + others * min(scale * each, 1.0) for each in odds))


def false_alarm_rate(totals: Totals, interval: Interval = _wilson) -> Estimate | None:
    """Estimates the false alarm rate. Doubtful holds count as harmless, but for the low end."""
    threats = totals["held threats"] + totals["audited threats"]
    held = totals["held"] + totals["audited"] - threats
    released = totals["released"] - totals["released threats"]
    if totals["audited known"]:
        expected = totals["containers"] * totals["audited threats"] / totals["audited known"]
        missed = 1 - totals["caught"] / totals["replayed"] if totals["replayed"] else 0.0
        released = max(min(released, totals["released"] - expected * missed), 0.0)
    if not held + released:
        return None
    sure = max(held - _doubtful(totals), 0.0)
    low = _share(sure, sure + released, interval).low if sure else 0.0
    return _share(held, held + released, interval)._replace(low=low)


def threat_share(totals: Totals, moves: Moves) -> Estimate | None:
    """Estimates the share of threats: audited threats / audits / the inspection's detection."""
    if not totals["audited known"] or not moves.audit_detection:
        return None
    seen = proportion(totals["audited threats"], totals["audited known"], CONFIDENCE)
    return Estimate(*(min(end / moves.audit_detection, 1.0) for end in seen))


def missed_threats(totals: Totals, moves: Moves) -> Estimate | None:
    """Estimates the threats that got through: containers * threat share * (1 - detection)."""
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
    """Sizes the audit for detection within `precision`: z^2 * variance / precision^2 threats.

    `share` is the audit share that would give so many in traffic like this period's.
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


def _cost(totals: Totals, moves: Moves, interval: Interval) -> Estimate | None:
    """Estimates the mean cost. The low end leaves out the cost of doubtful false alarms."""
    if (found := _mean(totals, "cost", moves.highest_cost, interval)) is None:
        return None
    false_alarm = max(action.false_alarm_cost for action in moves.actions.values())
    doubt = false_alarm * _doubtful(totals) / totals["containers"]
    return found._replace(low=max(found.low - doubt, 0.0))


def _doubtful(totals: Totals) -> float:
    """Counts the presumed false alarms that may be threats: unresolved, or overlooked."""
    return totals.awaiting_findings + max(totals["overlooked"], 0.0)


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


def _mean(
    totals: Totals, name: str, most: float, interval: Interval, of: str = "containers"
) -> Estimate | None:
    if not (count := round(totals[of])):
        return None
    mean = min(max(totals[name] / count, 0.0), most)
    variance = max(totals[f"{name} squared"] / count - mean**2, 0.0)
    return interval(count, mean, variance, most)


def _share(events: float, trials: float, interval: Interval) -> Estimate:
    share = events / trials
    return interval(trials, share, share * (1 - share), 1.0)


def _figure(promise: Estimate, estimate: Callable[[Interval], Estimate | None]) -> dict[str, Any]:
    observed, low, high = (seen := estimate(_wilson)) or (None, None, None)
    figure = {"promised": promise.mean, "observed": observed, "low": low, "high": high}
    # The confidence sequence is wider, and slow, so it is consulted only when the interval misses.
    missed = _departure(promise, seen)
    return figure | {"departure": missed and _departure(promise, estimate(_anytime))}


def _departure(promise: Estimate, seen: Estimate | None) -> str | None:
    if seen is None:
        return None
    nearest = min(max(seen.mean, promise.low), promise.high)
    if agrees(nearest, seen.low, seen.high):
        return None
    return "higher" if seen.mean > nearest else "lower"
