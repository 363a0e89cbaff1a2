"""Sets each estimate beside its promise, and says whether it departs from it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cargosieve.backtesting.intervals import Estimate, agrees
from cargosieve.monitoring import estimates
from cargosieve.monitoring.estimates import CONFIDENCE, Interval
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Terms, plausible
from cargosieve.monitoring.totals import Totals
from cargosieve.policies.yearly import containers_of

Estimator = Callable[[Interval], Estimate | None]


def of_traffic(totals: Totals, moves: Moves, terms: Terms) -> dict[str, Any]:
    """The loads, the cost and the false alarm rate."""
    promised, in_shifts = terms.promised, terms.in_shifts
    unfinished = max(totals["unfinished"], 0)
    unknown = unfinished / (unfinished + totals["containers"] or 1)

    def load(move: str) -> dict[str, Any]:
        most = moves.most[move] or 1
        promises = [each.load.get(move, 0.0) for each in (promised, in_shifts) if each]
        ends = [most * x for p in promises for x in plausible(p / most, terms.rows, CONFIDENCE)]
        estimate = partial(estimates.mean_of, totals, f"uses {move}", moves.most[move])
        return _figure(promises, ends, estimate, unknown, most)

    spent = partial(estimates.cost, totals, moves)
    cost = _figure(*_promise(terms, "cost"), spent, unknown, moves.highest_cost)
    year = containers_of(vars(promised)) or 0
    yearly = {name: x * year if isinstance(x, int | float) else x for name, x in cost.items()}
    false_alarms = partial(estimates.false_alarm_rate, totals, moves)
    return {
        "load": {move: load(move) for move in promised.load},
        "cost": cost,
        **({"yearly_cost": yearly} if year else {}),
        "false_alarm_rate": _figure(*_promise(terms, "false_alarm_rate"), false_alarms, unknown),
    }


def of_threats(totals: Totals, moves: Moves, terms: Terms) -> dict[str, Any]:
    """`detection` and `caught`, each null until the audit can show it."""
    estimators: dict[str, Estimator] = {
        "detection": partial(estimates.detection, totals, moves),
        "caught": partial(estimates.caught, totals, moves, terms.audit),
    }
    found = {name: _figure(*_promise(terms, "detection"), own) for name, own in estimators.items()}
    return {name: None if own["observed"] is None else own for name, own in found.items()}


def _promise(terms: Terms, name: str) -> tuple[list[float], list[float]]:
    """A figure's promise, then any for the period's shifts; and the ends of their intervals."""
    each = [metrics for metrics in (terms.promised, terms.in_shifts) if metrics]
    ends = [x for metrics in each for x in (metrics.intervals or {}).get(name, {}).values()]
    return [getattr(metrics, name) for metrics in each], ends


def _figure(
    promises: list[float],
    ends: list[float],
    estimate: Estimator,
    unknown: float = 0,
    most: float = 1,
) -> dict[str, Any]:
    """Reports `{promised, observed, low, high, departure}`, null until known.

    A report is read daily, and a 95% interval misses on one day in twenty. So a miss is only a
    `leaning`, until a confidence sequence confirms it. Both allow for the whole range of the
    promises, and for a share of `unknown` visits, whose values may be from 0 to `most`.
    """
    allowed = min(promises + ends), max(promises + ends)

    def side(seen: Estimate | None) -> str | None:
        if seen is None:
            return None
        low, high = seen.low * (1 - unknown), seen.high + unknown * max(most - seen.high, 0)
        nearest = min(max(seen.mean, allowed[0]), allowed[1])
        return None if agrees(nearest, low, high) else "higher" if seen.mean > nearest else "lower"

    observed, low, high = (seen := estimate(estimates.wilson)) or (None, None, None)
    figure: dict[str, Any] = {
        "promised": promises[0],
        "observed": observed,
        "low": low,
        "high": high,
    }
    # The confidence sequence is wider, and slow, so it is consulted only when the interval misses.
    figure["departure"] = (missed := side(seen)) and side(estimate(estimates.anytime))
    if missed and not figure["departure"]:
        figure["leaning"] = missed
    return figure | ({"promised_for_shifts": promises[1]} if promises[1:] else {})
