import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from tests.support.problems import case
from tests.support.sensors import (
    PAIRS,
    THREE_TYPES,
    evenly_cut,
    joint_port,
    normal,
    port,
    sensor,
    solve,
)
from tests.support.slow import below, walk
from tests.support.solvers import optimize

TWO = port(sensor("a", 1, "wider", time=1), sensor("b", 8, "shifted", time=5))
TYPED = port(
    sensor("a", 1, (*PAIRS["wider"], normal(1))),
    sensor("b", 8, (*PAIRS["shifted"], normal(3, 2))),
    types=THREE_TYPES,
)
ONE = port(sensor("s", 1, "shifted"))
# With one sensor and this false alarm rate, the threshold is 2.
ALARMS, BEST = 1 - below(normal(0), 2), 1 - below(normal(1.5), 2)


def best(problem, monitor=None, **fields):
    return solve(problem, monitor, kind="optimize", **fields)


def test_the_papers_four_sensors_beat_the_published_cost():
    result = best(
        case("four-sensors")["problem"], objective="min_cost", limits={"detection": 0.815}
    )
    assert result.objective == pytest.approx(11.767, abs=0.002)
    assert result.bound <= 11.7667
    assert result.gap == pytest.approx((result.objective - result.bound) / 600)
    assert result.stop == "optimal"
    assert result.gap <= 1e-5


@pytest.mark.parametrize("method", ["column_generation", "path_lp"])
def test_one_sensor_meets_the_neyman_pearson_optimum(method):
    result = best(ONE, limits={"false_alarm_rate": ALARMS}, method=method)
    assert result.objective <= BEST + 1e-12
    assert BEST <= result.bound <= result.objective + 1e-5
    assert result.shadow_prices["false_alarm_rate"] == pytest.approx(6.52, rel=0.02)


@pytest.mark.parametrize(
    ("problem", "fields"),
    [
        (TWO, {"limits": {"budget": 12, "load": {"b": 0.2}, "time": 6}}),
        (TWO, {"limits": {"false_alarm_rate": 1e-5}}),
        (TWO | {"prior": 0.1}, {"objective": "min_cost", "limits": {"detection": 0.97}}),
        (TYPED, {"objective": "max_worst_detection", "limits": {"budget": 15}}),
        (joint_port(), {"limits": {"budget": 10}}),
        (
            TWO,
            {
                "limits": {"budget": 14, "load": {"b": 0.05}},
                "expansion": {"b": {"step": 0.1, "cost": 0.1, "max_steps": 4}},
            },
        ),
    ],
)
def test_no_finer_cuts_beat_the_bound(problem, fields):
    result = best(problem, tolerance=1e-3, **fields)
    request = load_request({"kind": "optimize", "problem": problem, **fields})
    finer = optimize(evenly_cut(problem, 0.07), request, Monitor(threads=1))
    sign = -100 if request.objective == "min_cost" else 1
    assert (finer.objective - result.objective) / sign <= result.gap <= 1e-3
    assert (result.stop, result.warnings) == ("optimal", ())
    walked = walk(problem, result.policy.to_dict())
    assert walked["cost"] == pytest.approx(result.policy.metrics.cost, abs=1e-9)
    assert walked["detection"] == pytest.approx(result.policy.metrics.detection, abs=1e-9)


def test_limits_that_only_fine_cuts_can_keep_are_kept():
    result = best(ONE, limits={"false_alarm_rate": ALARMS, "detection": BEST - 1e-6})
    assert result.stop == "optimal"
    assert result.policy.metrics.detection >= BEST - 1e-6 - 1e-9


def test_a_conflict_is_proven_and_its_nearest_values_are_those_of_the_real_sensor():
    result = best(ONE, limits={"false_alarm_rate": ALARMS, "detection": 0.5})
    nearest = {clash.limit: clash.nearest for clash in result.conflict}
    assert (result.stop, result.warnings) == ("infeasible", ())
    assert nearest["detection"] == pytest.approx(BEST, abs=1e-5)
    assert nearest["false_alarm_rate"] == pytest.approx(1 - below(normal(0), 1.5), abs=1e-5)


def test_limits_at_the_very_edge_are_not_called_proven_infeasible():
    result = best(
        ONE, limits={"false_alarm_rate": ALARMS, "detection": BEST + 1e-8}, tolerance=1e-2
    )
    assert result.stop == "infeasible"
    assert "finer cuts may" in result.warnings[0]


def test_out_of_time_the_bound_still_holds():
    result = best(ONE, Monitor(deadline=0), limits={"false_alarm_rate": ALARMS})
    assert result.stop == "time_limit"
    assert result.objective + result.gap >= BEST
