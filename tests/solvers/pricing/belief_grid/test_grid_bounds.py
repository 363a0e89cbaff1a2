"""The grid's lower bounds, against the slow backward pass and exact pricing."""

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.solvers.pricing.belief_grid import BoundPricer, Lookahead, depth_first
from cargosieve.solvers.pricing.belief_grid.grid import count_mixes, grid_of, interpolate
from cargosieve.solvers.pricing.belief_grid.pairs import PairPricer
from cargosieve.solvers.pricing.induction import InductionPricer
from tests.support import slow_grid
from tests.support.optimizing import general_problem, model_of
from tests.support.pricing import priced
from tests.support.problems import random_problem


def tables_of(model, prices, work):
    lookahead = Lookahead(model)
    _, stakes, scaled = lookahead.listing.scaled(prices[None])
    return lookahead.guide(scaled[0], stakes[0], work, Monitor())


@pytest.mark.parametrize("seed", range(20))
def test_a_split_keeps_every_types_mass(seed):
    rng = np.random.default_rng(seed)
    harmless, threats = rng.integers(1, 5, 2).tolist()
    types = harmless + threats
    knots = [np.unique([0, 1, *rng.random(rng.integers(4))]) for _ in range(types)]
    knots[harmless - 1] = knots[-1] = np.empty(0)
    grid = grid_of(harmless, knots, rng.random(types) < 0.5, np.geomspace(0.1, 10, 16))
    assert len(grid.mixes) == count_mixes(harmless, list(map(len, knots)))
    drawn = rng.random((50, types)) ** 8 * (rng.random((50, types)) < 0.7)
    for masses in [*drawn, *grid.mixes[:50]]:
        if (sides := np.add.reduceat(masses, [0, harmless])).all():
            mixes, weights = slow_grid.pieces_of(grid, masses)
            assert weights.min() >= 0
            shares = masses / sides.repeat([harmless, threats])
            assert weights @ grid.mixes[mixes] == pytest.approx(shares, abs=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_the_tables_are_those_of_the_slow_pass_and_bound_every_belief(seed):
    rng, problem = (
        np.random.default_rng(seed),
        random_problem(seed, 3, rules=True, types=3 + seed % 2),
    )
    _, model, prices, _ = priced(seed, problem)
    problem, grid, lower = tables_of(model, prices, 10 ** rng.uniform(3, 6))
    for state, mix, point in rng.integers(lower.shape, size=(30, 3)):
        slow = slow_grid.backed_up(problem, grid, lower, state, mix, point)
        assert slow * (1 - 1e-5) - 1e-9 <= lower[state, mix, point] <= slow
    for state in rng.integers(len(lower), size=6):
        masses = np.exp(rng.normal(0, 4, len(model.types)))
        bound = interpolate(grid, lower[state], masses, np.empty((len(masses), 3)))
        assert bound == pytest.approx(slow_grid.look_up(grid, lower[state], masses))
        assert bound <= slow_grid.exact_price(problem, state, masses) * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_however_little_it_searches_and_closes_in_the_end(seed, monkeypatch):
    _, model, prices, best = priced(seed)
    closest = Lookahead(model, most_bounds=100_000).bounds(prices[None], 1e10, Monitor())[0]
    monkeypatch.setattr(depth_first, "WORK_BETWEEN_CHECKS", 7)
    rough = [Lookahead(model).bounds(prices[None], work, Monitor())[0] for work in (1, 1e5)]
    assert max(closest, *rough) <= best + 1e-12
    assert model.joint or closest == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_blocks_share_tables_only_where_their_bounds_still_hold(seed):
    _, model, prices, _ = priced(seed, random_problem(seed, 4, types=3))
    rng, lookahead = np.random.default_rng(seed), Lookahead(model, most_bounds=100_000)
    scaled = prices * rng.lognormal(size=(3, len(prices), 1))
    nudged = prices * rng.uniform(0.995, 1.005, (3, *prices.shape))
    blocks = np.concatenate([scaled, nudged])
    exact = [InductionPricer(model).cheapest(own, 0, Monitor()).bound for own in blocks]
    assert lookahead.bounds(blocks, 1e10, Monitor()) == pytest.approx(exact, abs=1e-9)


def test_tables_for_only_some_states_never_give_a_bound():
    _, model, prices, best = priced(1, random_problem(1, 6, types=4, awkward=False))
    lookahead = Lookahead(model)
    _, stakes, scaled = lookahead.listing.scaled(prices[None])
    for _ in range(3):
        lookahead.visit(np.zeros(1, int))
    assert len(lookahead.guide(scaled[0], stakes[0], 1e5, Monitor()).lower) == 7
    assert lookahead.bounds(prices[None], 1, Monitor())[0] <= best


def test_with_no_time_the_bound_still_holds():
    _, model, prices, best = priced(2, general_problem(2, sensors=5))
    assert -np.inf < Lookahead(model).bounds(prices[None], 1e9, Monitor(deadline=0))[0] <= best


def without_tables(model, prices, work):
    pricer = BoundPricer(model, Lookahead(model, most_bounds=1), work, 1.0)
    return pricer.cheapest(prices, 0.0, Monitor()).bound


def test_with_no_room_for_tables_the_pair_is_revealed_at_once():
    _, model, prices, best = priced(1, random_problem(1, 5, types=4, awkward=False))
    assert best - 0.3 < without_tables(model, prices, 1e8) <= best


@pytest.mark.parametrize("slope", [1, 30, 1000])
def test_the_pairs_are_solved_as_closely_at_a_steep_slope(slope):
    problem = random_problem(1, 5, types=4, awkward=False)
    problem["inspection"]["cost"] *= slope
    model = model_of(problem)
    prices = slope * model.cost_rates / model.cost_rates.max() - model.detection_rates
    exact = PairPricer(model).cheapest(prices, 0.0, Monitor()).bound
    assert exact - 0.002 <= without_tables(model, prices, 1e11) <= exact + 1e-12
