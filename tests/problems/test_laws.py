import math
from decimal import Decimal

import numpy as np
import pytest

from cargosieve.problems.laws import (
    Exponential,
    Lognormal,
    Mixture,
    Normal,
    Poisson,
    masses,
    plain_parts,
)
from cargosieve.schemas import load_problem
from tests.support.sensors import PAIRS, port, sensor
from tests.support.slow import below


@pytest.mark.parametrize("pair", PAIRS)
def test_masses_agree_with_the_slow_distribution_functions(pair):
    cuts = [-2.5, 0, 0.4, 1, 2, 2.5, 3, 9]
    laws = load_problem(port(sensor("s", 1, pair))).sensors[0].distributions
    for name, stated in zip(("good", "bad"), PAIRS[pair], strict=True):
        expected = np.diff([below(stated, x) for x in (-math.inf, *cuts, math.inf)])
        assert masses(laws[name], cuts) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("law", "cut", "tail"),
    [
        (Normal(0, 1), 10, 7.619853024160527e-24),
        (Lognormal(0, 1), math.exp(10), 7.619853024160527e-24),
        (Exponential(2), 50, math.exp(-100)),
        (Poisson(1), 30, sum(math.exp(-1) / math.factorial(k) for k in range(30, 60))),
        (Mixture(((0.5, Normal(0, 1)), (0.5, Normal(-50, 1)))), 10, 7.619853024160527e-24 / 2),
    ],
)
def test_far_tails_keep_their_digits(law, cut, tail):
    assert masses(law, [cut])[1] == pytest.approx(tail, rel=1e-12, abs=0)


def test_the_low_tail_keeps_its_digits_too():
    assert masses(Normal(0, 1), [-10])[0] == pytest.approx(7.619853024160527e-24, rel=1e-12, abs=0)


def test_a_count_at_a_threshold_goes_above_it():
    assert masses(Poisson(2), [1, 1.5])[:2] == pytest.approx([math.exp(-2), 2 * math.exp(-2)])


def test_a_large_poisson_mean_is_exact():
    exact = Decimal(-5000).exp() * Decimal(5000) ** 5100 / Decimal(math.factorial(5100))
    assert masses(Poisson(5000), [5100, 5101])[1] == pytest.approx(float(exact), rel=1e-12)


def test_no_cuts_leave_one_span():
    assert masses(Poisson(2), []).tolist() == [1.0]


def test_mixtures_are_laid_flat():
    inner = Mixture(((0.5, Normal(0, 1)), (0.5, Poisson(1)), (0.0, Poisson(9))))
    outer = Mixture(((0.5, inner), (0.5, Normal(0, 1))))
    assert plain_parts(outer) == {Normal(0, 1): 0.75, Poisson(1): 0.25}
