"""The evidence that events have become more or less likely than the model says.

A visit that has begun but not ended counts as the outcome that speaks least for a change. So the
order in which visits end raises no alarm, nor do visits that never end.
"""

import math
from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.monitoring.cohorts import BATCH, Cohorts
from cargosieve.monitoring.cusum import Evidence, log_ratios, log_weights

RISK = 0.01

ENDED, UNDER_WAY = range(2)
TRIALS, EVENTS, LEAST, MOST = range(4)
"""A cohort's sums go by these two axes, and by event. `LEAST` and `MOST` bound those expected."""

# No model is exact. A change counts once the odds are off by this factor, and the chance by this.
_TOLERATED_ODDS, _TOLERATED_CHANCE = 1.1, 1e-4
_ODDS = np.array([1.2, 1.8, 5.0])
# A visit under way keeps an alarm from ending, until so many later visits or seconds have passed.
_AWAITED_VISITS, _AWAITED_SECONDS = 10_000, 86_400


def evidence(cohorts: Cohorts, alerts: Sequence[str], families: int) -> Evidence:
    """Tests each event for a rise, and then each for a fall. So many `families` share the risk."""
    ended, under_way = cohorts.sums[:, ENDED], cohorts.sums[:, UNDER_WAY]
    trials, awaited = np.tile(ended[:, TRIALS], 2), np.tile(under_way[:, TRIALS], 2).clip(0)
    seen = np.hstack([ended[:, EVENTS], ended[:, TRIALS] - ended[:, EVENTS]])
    least = log_ratios(trials, seen, _tolerated(ended), _ODDS)
    least += log_ratios(awaited, 0 * awaited, _tolerated(under_way), _ODDS)
    through, begun = cohorts.sizes.cumsum(), cohorts.times[:, 0]
    is_recent = through > through[-1] - _AWAITED_VISITS
    is_recent &= np.append(begun[1:], np.inf) > begun[-1] - _AWAITED_SECONDS
    most = least + (awaited * is_recent[:, None])[..., None] * np.log(_ODDS)
    weights = log_weights(np.maximum(through - cohorts.sizes, 0) // BATCH)
    threshold = math.log(least[0].size * families / RISK)
    return Evidence(least, most, weights, threshold, [*alerts, *alerts])


def _tolerated(counts: Floats) -> Floats:
    """The highest mean chance of each event that is no change, and then of each opposite event."""
    trials = counts[:, TRIALS]
    chance = np.hstack([counts[:, MOST], trials - counts[:, LEAST]]) / np.tile(trials.clip(1), 2)
    raised = _TOLERATED_ODDS * chance / (1 + chance * (_TOLERATED_ODDS - 1))
    return np.asarray(np.clip(raised + _TOLERATED_CHANCE, 0.0, 1.0))
