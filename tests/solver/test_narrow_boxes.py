"""Boxes that tightening shrinks to a point, so that they are never split."""

import numpy as np
import pytest

import polyrobust as pr
from tests.support.structured import dot

SIZES = np.array([1.1, 2.5, 4, 9.3, 14, 20])


def sizing(seed, members):
    """Each member takes a listed size, under three limits on deflection."""
    rng = np.random.default_rng(seed)
    x, rows = [pr.Variable(f"x{i}", 0.5, 30) for i in range(members)], []
    for i, size in enumerate(x):
        chosen = [pr.Variable(f"b{i}_{k}", 0, 1, integer=True) for k in range(len(SIZES))]
        rows += [size == dot(SIZES, chosen), sum(chosen) == 1]
    loads, weights = rng.uniform(1, 9, (3, members)), rng.uniform(1, 9, members)
    rows += [dot(load, [1 / size for size in x]) <= 5 * members / 6 for load in loads]
    return pr.Problem(minimize=dot(weights, x), subject_to=rows), loads, weights


@pytest.mark.parametrize("seed", range(12))
def test_a_box_that_became_a_point_is_bounded_again(seed):
    problem, loads, weights = sizing(seed, 7)
    grid = SIZES[np.indices([len(SIZES)] * 7).reshape(7, -1)]
    optimum = (weights @ grid)[(loads @ (1 / grid) <= 35 / 6).all(axis=0)].min()
    result = pr.solve(problem, node_limit=10_000)
    assert result.status == "optimal"
    assert result.global_bound <= optimum + 1e-9
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert result.equalities == "exact"
