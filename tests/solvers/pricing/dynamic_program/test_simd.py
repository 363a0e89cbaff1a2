"""Vectors give the same bits compiled as interpreted, and touch nothing beside their lanes."""

import numpy as np
import pytest

from cargosieve.solvers.kernels import jit
from cargosieve.solvers.pricing.dynamic_program.simd import LANES, load, minimum, store


@jit.kernel
def blend(row, start, weight, out):
    store(out, 1, minimum(load(row, 0), weight + (weight * load(row, start) + load(row, 1))))
    store(out, LANES + 2, weight)


@pytest.mark.parametrize("start", [0, 3, LANES])
def test_vectors_work_lane_by_lane(start):
    row, weight = np.random.default_rng(start).normal(size=2 * LANES).astype("f"), np.float32(0.3)
    expected, compiled, interpreted = np.zeros((3, 2 * LANES + 3), np.float32)
    for lane in range(LANES):
        expected[1 + lane] = min(row[lane], weight + (weight * row[start + lane] + row[1 + lane]))
    expected[LANES + 2 : -1] = weight
    blend(row, start, weight, compiled)
    with jit.interpreting(60):
        blend(row, start, weight, interpreted)
    assert compiled.tolist() == interpreted.tolist() == expected.tolist()
