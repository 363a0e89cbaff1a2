"""Intervals that may be looked at as often as one likes."""

import numpy as np
import pytest

from cargosieve.backtesting.intervals import proportion
from cargosieve.monitoring.sequences import RISK, at_every_look

RUNS = 200
LOOKS = np.unique(np.geomspace(1, 1e6, 30).astype(int))


@pytest.mark.parametrize("truth", [0.002, 0.5, 0.9])
def test_it_is_seldom_ever_wrong_where_a_95_percent_interval_often_is(truth):
    added = np.random.default_rng(0).binomial(np.diff(LOOKS, prepend=0), truth, (RUNS, len(LOOKS)))

    def ever_wrong(interval):
        return sum(
            not all(low <= truth <= high for _, low, high in map(interval, run, LOOKS.tolist()))
            for run in added.cumsum(axis=1).tolist()
        )

    assert ever_wrong(lambda events, n: at_every_look(n, events / n, 1)) <= RISK * RUNS
    assert ever_wrong(lambda events, n: proportion(events, n, 0.95)) > 0.3 * RUNS


@pytest.mark.parametrize("value", [0, 7, 600])
def test_one_value_rules_nothing_out(value):
    assert at_every_look(1, value, 600) == (value, 0, 600)


def test_ten_times_the_promised_rate_is_known_within_ten_events():
    assert at_every_look(500, 10 / 500, 1).low > 0.002


@pytest.mark.parametrize("share", [0, 1])
def test_a_share_that_never_varies_stays_inside(share):
    _, low, high = at_every_look(1e9, share, 1)
    assert low <= share <= high < low + 1e-7
