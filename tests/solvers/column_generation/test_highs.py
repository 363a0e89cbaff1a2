import highspy
import pytest

import cargosieve
from tests.support.problems import case


def own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addVariable(0, 2))
    return highs.getModelStatus()


@pytest.mark.parametrize("method", ["column_generation", "path_lp"])
def test_a_callers_own_highs_works_before_and_after_a_solve(method):
    request = case("capacity-2-bins") | {"method": method}
    first = cargosieve.solve(request)
    try:
        assert own_solve(threads=2) == highspy.HighsModelStatus.kOptimal
        assert cargosieve.solve(request).objective == first.objective
        assert own_solve(threads=3) == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)
