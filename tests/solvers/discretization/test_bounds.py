"""The pieces of the proof, each against sums over a far finer grid of its own."""

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.problems.laws import Exponential, Lognormal, Normal, Poisson, masses
from cargosieve.problems.problem import DEFAULT_TYPES
from cargosieve.schemas import load_problem
from cargosieve.solvers.discretization import densities
from cargosieve.solvers.discretization.cells import Curve
from cargosieve.solvers.discretization.fine_grid import law_grid, relax
from cargosieve.solvers.discretization.loss_bound import Hinges, reading_loss
from cargosieve.solvers.gap_progress import NOISE
from tests.support.sensors import PAIRS, THREE_TYPES, normal, port, sensor

FINE = np.unique([*np.linspace(-12, 40, 20_001), *np.arange(40.0), *(np.arange(40) + 1e-12)])


def laws_of(pair, types=None):
    problem = load_problem(port(sensor("s", 1, pair), **({"types": types} if types else {})))
    return [problem.sensors[0].distributions[kind.name] for kind in problem.types], problem.types


def worth(table, decisions):
    """By decision problem: the value of taking the best of its actions on each outcome."""
    return (decisions @ table).max(axis=1).sum(axis=1)


@pytest.mark.parametrize("law", [Normal(1, 2), Exponential(3), Lognormal(0, 0.3), Lognormal(0, 3)])
def test_the_triangles_lie_under_the_density_everywhere(law):
    with np.errstate(all="ignore"):
        edges = np.unique(densities.grid(law, 120))
        triangles = densities.lower_bound(law, edges)
    along = np.linspace(0, 1, 41)
    for start, end, (falling, rising) in zip(edges, edges[1:], triangles, strict=False):
        under = falling * -np.diff((1 - along) ** 2) + rising * np.diff(along**2)
        assert (under <= masses(law, start + along * (end - start))[1:-1] * (1 + 1e-9)).all()
    assert triangles.sum() > 0.9


def test_the_triangles_lie_under_every_count_and_cover_a_single_one():
    law, edges = Poisson(400), np.array([380.0, 381, 390, 420])
    triangles = densities.lower_bound(law, edges)
    assert triangles[0].sum() == pytest.approx(masses(law, edges)[1], rel=1e-12)
    along = np.linspace(0, 1, 30)
    under = (triangles[2, 0] * (1 - along) + triangles[2, 1] * along) / along.sum()
    assert (under <= masses(law, np.arange(390, 421))[1:-1]).all()


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("types", [None, THREE_TYPES], ids=["two types", "three types"])
def test_no_decision_does_better_on_the_real_sensor_than_on_its_bound(pair, types):
    laws, kinds = laws_of((*PAIRS[pair], normal(2, 1.5))[: 3 if types else 2], types)
    fine = law_grid(laws, 1e-5, Monitor())
    decisions = np.random.default_rng(0).normal(size=(40, 3, len(laws)))
    real = worth(np.array([masses(law, FINE) for law in laws]), decisions)
    excess = []
    for level in (2.0, 1e-2, 1e-4):
        better = relax(fine, Curve(fine.masses, kinds, np.inf, prior=0.5).starts(level))
        assert better.min() >= 0
        assert better.sum(axis=1) == pytest.approx(1, abs=1e-12)
        excess.append(worth(better, decisions) - real)
        assert excess[-1].min() > -1e-12
    assert excess[-1].mean() < 5e-3


@pytest.mark.parametrize("pair", PAIRS)
def test_the_proven_loss_is_just_above_the_true_height_over_the_chords(pair):
    laws, _ = laws_of(pair)
    fine = law_grid(laws, 1e-6, Monitor())
    starts = Curve(fine.masses, DEFAULT_TYPES, 50).starts(1e-3)
    cells = np.add.reduceat(fine.masses, starts, axis=1)
    proven = reading_loss(
        Hinges(*np.hstack([fine.pieces, np.diag(fine.rest)])), Hinges(*cells), np.inf
    )
    finest = np.array([masses(law, FINE) for law in laws])
    slopes = np.append(np.geomspace(1e-3, 1e3, 50), cells[1] / np.maximum(cells[0], 1e-200))
    flags = np.array([[(-slope, 1), (0, 0)] for slope in slopes])
    true = (worth(finest, flags) - worth(cells, flags) - NOISE * slopes).max()
    assert true - 1e-12 <= proven <= true * 1.01 + 2e-5


def test_a_sensor_with_a_low_reach_needs_fewer_cuts():
    fine = law_grid([Normal(0, 1), Normal(4, 1)], 1e-6, Monitor())
    near, far = (len(Curve(fine.masses, DEFAULT_TYPES, r).starts(1e-4)) for r in (3, np.inf))
    assert near < far / 3


def test_thresholds_are_short_decimals():
    edges = law_grid([Normal(100, 15), Normal(130, 15)], 1e-6, Monitor()).edges
    assert max(len(repr(edge)) for edge in edges.tolist()) <= 9
