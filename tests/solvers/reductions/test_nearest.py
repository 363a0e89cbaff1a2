"""A nearest value that is marked enough solves. `benchmarks/conflicts.py` tries many more seeds."""

from dataclasses import replace

import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.results.conflict import conflict_in_words
from cargosieve.schemas import load_request
from cargosieve.solvers.reductions.nearest import with_proven_conflict
from tests.support.awkward_requests import FORMS, check_nearest, put_back
from tests.support.problems import fault

# Seeds whose limits clash, and that are quick to solve.
SEEDS = {
    "mix": (3, 7, 9, 17, 25),
    "pure": (0, 6, 9, 10, 15),
    "card": (3, 14),
    "pure card": (5,),
    "plain card": (0, 3, 4),
    "pure outages": (3, 6),
    "thresholds": (2,),
    "pure thresholds": (0,),
    "frontier": (3, 4, 5, 6, 10),
    "card frontier": (0,),
    "study": (2, 4, 10),
    "port": (0, 4, 7, 11, 13),
    "port card": (3,),
    "port frontier": (0, 3, 8, 9),
    "port outages": (0, 2),
    "port study": (1, 2, 3, 4),
    "learn": (2,),
    "learn streams": (0,),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_value_that_is_enough_solves_when_it_is_put_back(form):
    assert sum(check_nearest(form, seed) for seed in SEEDS[form])


def test_with_pure_the_nearest_values_are_those_of_single_trees():
    request = fault("pure-nearest")
    enough = [c for c in cargosieve.solve(request).conflict if c.enough and c.nearest is not None]
    assert enough
    for clash in enough:
        assert len(cargosieve.solve(put_back(request, clash)).policy.trees) == 1
        nearer = replace(clash, nearest=clash.nearest + 1e-4 * (clash.value - clash.nearest))
        assert cargosieve.solve(put_back(request, nearer)).stop == "infeasible"


def test_a_station_that_cannot_keep_up_has_no_nearest_utilization():
    result = cargosieve.solve(fault("utilization-nearest"))
    (clash,) = result.conflict
    assert (clash.limit, clash.nearest, clash.units) == ("utilization", None, 3)
    assert "needs 3 units" in conflict_in_words(result.summary())[0]


@pytest.mark.parametrize(("reach", "enough"), [(0.98, True), (0.5, False)])
def test_a_value_that_the_search_misses_is_moved_outwards_or_is_not_enough(reach, enough):
    request = fault("pure-nearest")
    clashing = cargosieve.solve(request)
    (clash,) = (each for each in clashing.conflict if each.limit == "detection")
    clashing, solved = (
        replace(clashing, conflict=(clash,)),
        cargosieve.solve(put_back(request, clash)),
    )

    def solver_for(changed):
        return lambda *_: solved if changed.limits.detection < reach * clash.nearest else clashing

    result = with_proven_conflict(
        load_request(request), lambda *_: clashing, solver_for, 0, Monitor()
    )
    (found,) = result.conflict
    assert (found.enough, found.nearest) == (enough, clash.nearest * (0.95 if enough else 1))
