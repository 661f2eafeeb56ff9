"""The packing bound closes known packings, and never refutes one that exists."""

import itertools
import math
import os
import random

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._core.strategies.lifted.strategy import LiftedStrategy
from polyrobust._core.strategies.packing.strategy import PackingStrategy, with_packing_bound
from tests.support.answers import assert_infeasible, assert_optimum
from tests.support.structured import strategy_of
from tests.support.survival import least_bound_around

SEEDS = int(os.environ.get("POLYROBUST_SEEDS", "6"))


def places(count, axes, lower, upper):
    return np.array([pr.variables(name, count, lower, upper) for name in "xyzw"[:axes]]).T


def squared_distances(points):
    return [sum((p - q) ** 2) for p, q in itertools.combinations(points, 2)]


def in_square(count):
    least = pr.Variable("least", 0)
    rows = [d >= least for d in squared_distances(places(count, 2, 0, 1))]
    return pr.Problem(maximize=least, subject_to=rows)


def on_sphere(count, axes):
    points, cosine = places(count, axes, -1, 1), pr.Variable("cosine", -1, 1)
    rows = [sum(p * q) <= cosine for p, q in itertools.combinations(points, 2)]
    return pr.Problem(minimize=cosine, subject_to=rows + [sum(p**2) == 1 for p in points])


@pytest.mark.parametrize(
    ("count", "square"),
    [(5, 1 / 2), (6, 13 / 36), (7, (4 - 2 * 3**0.5) ** 2), (8, 2 - 3**0.5), (9, 1 / 4)],
)
def test_points_in_a_square(count, square):
    assert_optimum(in_square(count), square, node_limit=2000)


@pytest.mark.parametrize(
    ("count", "axes", "cosine"),
    [(4, 3, -1 / 3), (6, 3, 0), (12, 3, 5**-0.5), (7, 2, math.cos(2 * math.pi / 7)), (5, 4, -1 / 4)],
    ids=["tetrahedron", "octahedron", "icosahedron", "heptagon", "simplex"],
)
def test_points_on_a_sphere(count, axes, cosine):
    assert_optimum(on_sphere(count, axes), cosine, node_limit=2000)


def test_too_many_points_are_infeasible():
    points = places(10, 2, 0, 1)
    rows = [d >= 0.25 for d in squared_distances(points)]
    assert_infeasible(pr.Problem(minimize=points.sum(), subject_to=rows), node_limit=2000)


def test_a_few_distances_are_no_packing():
    points = places(8, 2, 0, 1)
    chain = [sum((p - q) ** 2) >= 0.25 for p, q in itertools.pairwise(points)]
    assert not isinstance(strategy_of(pr.Problem(minimize=points.sum(), subject_to=chain)), PackingStrategy)


def spread(rng):
    """Each axis and each point has bounds of its own, and some pairs may come closer."""
    height, least = rng.choice([1, 0.7, 2.5]), pr.Variable("least", 0, 9)
    points = np.array(
        [
            [pr.Variable(f"x{i}", rng.choice([0, 0, 0.2]), 1), pr.Variable(f"y{i}", -0.1, height)]
            for i in range(rng.randint(5, 6))
        ]
    )
    rows = [d >= rng.choice([1, 1, 1, 0.5]) * least for d in squared_distances(points)]
    return -least, rows, [least, *points.ravel()]


def circles(rng):
    radii = [rng.choice([0.5, 0.5, 0.8, 1.2]) for _ in range(rng.randint(4, 5))]
    points, sides = places(len(radii), 2, 0, 12), pr.variables("side", 2, 0, [12, rng.choice([3, 12])])
    apart = [(a + b) ** 2 for a, b in itertools.combinations(radii, 2)]
    rows = [d >= square for d, square in zip(squared_distances(points), apart, strict=True)]
    for point, radius in zip(points, radii, strict=True):
        rows += [pr.array(point) >= radius, pr.array(point) + radius <= sides]
    objective = rng.choice([sides[0] * sides[1], sides[0] + 2 * sides[1], sides[0]])
    return objective, rows, [*sides, *points.ravel()]


def shell(rng):
    points, least = places(rng.randint(4, 7), rng.randint(2, 3), -2, 2), pr.Variable("least", 0, 20)
    inner = rng.choice([0.5, 0.99])
    rows = [pr.Constraint(sum(p**2), inner, rng.choice([1, 1, 1.3])) for p in points]
    return -least, rows + [d >= least for d in squared_distances(points)], [least, *points.ravel()]


def packing_strategy(loaded):
    strategy = with_packing_bound(loaded, LiftedStrategy(loaded))
    assert isinstance(strategy, PackingStrategy)
    return strategy


@pytest.mark.parametrize("family", [spread, circles, shell])
def test_the_best_known_packing_survives_its_own_value_as_the_cutoff(family):
    for seed in range(SEEDS):
        objective, rows, x = family(random.Random(seed))
        problem = pr.Problem(minimize=objective, subject_to=rows)
        best = pr.solve(problem, node_limit=100, rel_gap=1e-9, margin=0)
        point = [best[variable] for variable in x]
        bound = least_bound_around(objective, rows, x, point, best.objective, 300, packing_strategy)
        assert bound is not None and bound <= best.objective, seed
