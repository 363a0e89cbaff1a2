"""Estimates a live policy's metrics from its totals, with 95% confidence intervals."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from cargosieve.backtesting.intervals import Estimate, from_moments, proportion
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.sequences import at_every_look
from cargosieve.monitoring.totals import Totals
from cargosieve.trees.graph import Metrics

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
# The lower of two upper bounds misses more often, so each is taken from this share of its sample.
_OF_TWO_BOUNDS = (_Z / NormalDist().inv_cdf(0.99)) ** 2
# With fewer audited threats, Wilson's upper bound on a high detection is too often too low.
_FEWEST_TO_CAP = 20

# From the count, mean and variance of values that lie between 0 and the last argument.
Interval = Callable[[float, float, float, float], Estimate]


def wilson(count: float, mean: float, variance: float, most: float) -> Estimate:
    return from_moments(count, mean, variance, 0.0, most, CONFIDENCE)


def anytime(count: float, mean: float, _variance: float, most: float) -> Estimate:
    return at_every_look(count, mean, most)


def detection(totals: Totals, moves: Moves, interval: Interval = wilson) -> Estimate | None:
    """Estimates detection by replaying the policy on audited threats, a random sample.

    An audit reads each sensor once. For a policy that repeats one, the estimate is instead the rate
    of held threats over the rate of audited threats, which is far less precise.
    """
    if not moves.repeats:
        return mean_of(totals, "caught", 1, interval, "replayed")
    held, audited = totals["held threats"], totals["audited threats"]
    known = totals["held known"] / totals["held"] if totals["held"] else 1.0
    exposed = (totals["containers"] - totals["audited"]) * known
    if not audited or not exposed:
        return None
    scale = moves.audit_detection * totals["audited known"] / exposed
    by_audit, others = moves.audit_share * moves.audit_detection, 1 - moves.audit_share
    odds = _odds(held, audited, interval)
    return Estimate(*(by_audit + others * min(scale * each, 1.0) for each in odds))


def caught(
    totals: Totals, moves: Moves, audit: float, interval: Interval = wilson
) -> Estimate | None:
    """Estimates the share of threats that exams found, where the share `audit` is drawn at random.

    It is those found over those that the audit says there were. An exam that awaits its finding has
    found nothing yet, but for the high end. Unless the findings say otherwise, exams find no more
    than the policy's orders would, so the estimate is capped by the more precise `detection`.
    """
    if (audited := totals["audited threats"]) < 1e-6 or not moves.audit_detection:
        return None
    unordered = totals["unordered threats"]
    others = max(totals["held threats"] + unordered - totals["unsampled threats"], 0.0)
    by_audit = audit * moves.audit_detection * totals["audited known"] / totals["audited"]

    def wider(count: float, *rest: float) -> Estimate:
        return interval(count * _OF_TWO_BOUNDS, *rest)

    (middle, low, _), high = _odds(others, audited, interval), _odds(others, audited, wider)[2]
    audits, held = _reported(totals, "audited"), _reported(totals, "held")
    high = high / min(audits, held) + 1 / audits - 1 if held else math.inf
    found = Estimate(*(min(by_audit * (1 + odds), 1.0) for odds in (middle, low, high)))
    if (ordered := detection(totals, moves, interval)) is None or found.low > ordered.high:
        return found
    extra = by_audit * unordered / audited
    most = (detection(totals, moves, wider) or ordered).high if audited >= _FEWEST_TO_CAP else 1.0
    most += extra * (1 + _Z / math.sqrt(min(unordered, audited) or 1.0))
    return Estimate(*map(min, found, (ordered.mean + extra, ordered.low, most)))


def false_alarm_rate(totals: Totals, moves: Moves, interval: Interval = wilson) -> Estimate | None:
    """Estimates the false alarm rate. Doubtful holds count as harmless, but for the low end."""
    threats = totals["held threats"] + totals["audited threats"]
    held = max(totals["held"] + totals["audited"] - threats, 0.0)
    finds = (moves.finds(action) for action in moves.actions if totals[f"uses {action}"])
    usual = threats / (threats + max(totals["overlooked"], 0.0)) if threats else 1.0
    released, most = (
        _harmless_releases(totals, moves, each)
        for each in (usual, min(filter(None, finds), default=1))
    )
    if not held + released:
        return None
    sure = max(held - _doubtful(totals), 0.0)
    low = _share(sure, sure + max(most, released), interval).low if sure else 0.0
    return _share(held, held + released, interval)._replace(low=low)


def _harmless_releases(totals: Totals, moves: Moves, finds: float) -> float:
    """The releases less the threats among them, if an exam finds a held threat with this chance."""
    known = totals["released threats"]
    if not (totals["replayed"] and (share := threat_share(totals, moves))):
        return totals["released"] - known
    let_go = 1 - totals["caught"] / totals["replayed"] / finds
    return max(totals["released"] - max(totals["containers"] * share.mean * let_go, known), 0.0)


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
    if not moves.repeats and replayed:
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
    variance = rate * (1 - rate) if not moves.repeats else rate**2
    threats = math.ceil(_Z**2 * variance / precision**2)
    turning_up = prior * moves.audit_detection
    if totals["audited threats"]:
        turning_up = totals["audited threats"] / totals["audited known"]
    containers = math.ceil(threats / turning_up) if turning_up > 1e-12 else None
    share = containers / totals["containers"] if containers and totals["containers"] else None
    return {"precision": precision, "threats": threats, "containers": containers, "share": share}


def cost(totals: Totals, moves: Moves, interval: Interval) -> Estimate | None:
    """Estimates the mean cost. The low end leaves out the cost of doubtful false alarms."""
    if (found := mean_of(totals, "cost", moves.highest_cost, interval)) is None:
        return None
    false_alarm = max(action.false_alarm_cost for action in moves.actions.values())
    doubt = false_alarm * _doubtful(totals) / totals["containers"]
    return found._replace(low=max(found.low - doubt, 0.0))


def _doubtful(totals: Totals) -> float:
    """Counts the presumed false alarms that may be threats: unopened, or overlooked."""
    return totals.awaiting_findings + totals.overrides + max(totals["overlooked"], 0.0)


def why_unknown(totals: Totals, moves: Moves) -> str:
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
    if not moves.repeats:
        return "each audited threat had a sensor down"
    return "none of the containers that the policy held has a finding yet"


def mean_of(
    totals: Totals, name: str, most: float, interval: Interval, of: str = "containers"
) -> Estimate | None:
    if (count := totals[of]) < 1e-6:
        return None
    mean = min(max(totals[name] / count, 0.0), most)
    variance = max(totals[f"{name} squared"] / count - mean**2, 0.0)
    return interval(count, mean, variance, most)


def _reported(totals: Totals, group: str) -> float:
    """The share of a group's exams, of those done as ordered, that have a finding."""
    done = totals[group] - totals[f"{group} overridden"]
    return totals[f"{group} known"] / done if done else 1.0


def _odds(events: float, others: float, interval: Interval) -> list[float]:
    return [s / (1 - s) if s < 1 else math.inf for s in _share(events, events + others, interval)]


def _share(events: float, trials: float, interval: Interval) -> Estimate:
    share = events / trials
    return interval(trials, share, share * (1 - share), 1.0)
