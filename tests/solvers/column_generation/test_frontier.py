"""The frontier under limits, with a pricer that is only as exact as it is asked to be."""

import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import Limits
from cargosieve.schemas import load_problem
from cargosieve.solvers.column_generation.frontier import solve_frontier
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.induction import InductionPricer
from tests.support.curves import curve, shortfall
from tests.support.problems import case

MODEL = tabulate(load_problem(case("four-sensors-7-bins")["problem"]))
LIMITS = Limits(load={"inspect": 0.02, "s3": 0.1})


class FinePricingIsSlow(TwoTypePricer):
    """Its clock moves on by a second at each pricing that is to be closer than `fine`."""

    def __init__(self, fine):
        super().__init__(MODEL)
        self.now, self.fine = 0, fine

    def cheapest(self, prices, tolerance, monitor):
        self.now += tolerance < self.fine
        return super().cheapest(prices, tolerance, Monitor())


@pytest.mark.parametrize(("fine", "tolerance", "gap"), [(1e-7, 1e-5, 3e-2), (0, 5e-4, 5e-4)])
def test_the_whole_curve_is_close_before_any_part_is_exact(fine, tolerance, gap, monkeypatch):
    best = solve_frontier(MODEL, LIMITS, 1e-4, Monitor(), InductionPricer(MODEL))
    pricer = FinePricingIsSlow(fine)
    monkeypatch.setattr("time.monotonic", lambda: pricer.now)
    found = solve_frontier(MODEL, LIMITS, tolerance, Monitor(deadline=1), pricer)
    assert shortfall(curve(found), curve(best)) <= found.gap + 1e-12
    assert found.gap <= gap
