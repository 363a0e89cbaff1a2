"""Requests that would not fit are refused on reading, with their size and a way out."""

import pytest

from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.requests.sizing import check_size
from cargosieve.schemas import load_request
from cargosieve.solvers.column_generation.path_lp import PathLp
from tests.support.optimizing import general_problem, model_of
from tests.support.problems import case, random_problem


def refusal(document):
    with pytest.raises(InputError) as raised:
        load_request(document)
    (fault,) = raised.value.errors
    return fault


def many(sensors, labels, types):
    return random_problem(0, sensors, labels, awkward=False, types=types)


def test_sizes_are_sets_for_two_types_and_partial_observations_for_more():
    assert check_size(load_request(many(12, 4, 2)))["states"] == 2**12
    assert check_size(load_request(many(8, 4, 4)))["states"] == 5**8


def test_no_number_of_states_is_refused():
    assert check_size(load_request(many(40, 2, 2)))["states"] == 2**40
    assert check_size(load_request(many(14, 4, 4)))["states"] == 5**14


@pytest.mark.parametrize("types", [2, 4])
@pytest.mark.parametrize("depth", [None, 5_000])
def test_sizes_beyond_any_float_are_still_numbers_in_json(types, depth):
    problem = many(64, 50, types) | {"max_depth": depth}
    for sensor in problem["sensors"]:
        sensor["copies"] = input_limits.MAX_COPIES
    assert check_size(load_request(problem))["states"] == 2**53


def test_a_study_is_as_large_as_its_largest_variant():
    problem = many(11, 4, 4)
    variants = [{"name": "more", "add": [problem["sensors"].pop()]}]
    request = load_request({"kind": "study", "problem": problem, "variants": variants})
    assert check_size(request)["states"] == 5**11


def test_the_path_lp_takes_the_papers_size_and_refuses_what_it_cannot_hold():
    request = case("capacity-7-bins") | {"method": "path_lp"}
    assert check_size(load_request(request))["histories"] == 132_946
    for problem in (many(8, 4, 2), case("four-sensors")["problem"]):
        fault = refusal({"kind": "optimize", "problem": problem, "method": "path_lp"})
        assert fault.pointer == "/method"
        assert "column_generation" in fault.detail


@pytest.mark.parametrize("seed", range(10))
def test_no_path_lp_is_larger_than_its_stated_size(seed):
    request = {"kind": "optimize", "problem": general_problem(seed), "method": "path_lp"}
    stated = check_size(load_request(request))["histories"]
    assert len(PathLp(model_of(request), Monitor())) <= stated
