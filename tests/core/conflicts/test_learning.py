"""Nogoods never cut off an enumerated optimum. Each model closes enough boxes for the learning to start."""

import itertools
import os
import random

import numpy as np
import pytest

import polyrobust as pr
from tests.support.answers import assert_optimum
from tests.support.survival import least_bounds_around

SEEDS = int(os.environ.get("POLYROBUST_SEEDS", "8"))
HORIZON = 128
POINTS = 40  # the best ones, which all have to survive

COSTS = {
    "linear": lambda end, following: end,
    "convex": lambda end, following: end**2 / 16,
    "concave": lambda end, following: end**0.5,
    "bilinear": lambda end, following: end + end * following / 256,
}


def schedule(rng, cost, jobs=7):
    """Jobs on one machine, kept apart by big-M rows. The cost rises with each end, so no job waits."""
    length, release, weight = (np.array([rng.randint(1, 12) for _ in range(jobs)]) for _ in range(3))
    end = pr.variables("end", jobs, release + length, HORIZON)
    pairs = list(itertools.combinations(range(jobs), 2))
    before = pr.variables("before", len(pairs), 0, 1, integer=True)
    rows = []
    for (i, k), first in zip(pairs, before, strict=True):
        rows.append(end[i] + length[k] <= end[k] + HORIZON * (1 - first))
        rows.append(end[k] + length[i] <= end[i] + HORIZON * first)

    def total(end):
        return sum(weight[i] * COSTS[cost](end[i], end[i - 1]) for i in range(jobs))

    orders = np.array(list(itertools.permutations(range(jobs))))
    ends, now = np.zeros(orders.T.shape), 0
    for job in orders.T:
        now = ends[job, np.arange(len(orders))] = np.maximum(now, release[job]) + length[job]
    best = ends[:, total(ends).argsort()[:POINTS]]
    points = np.vstack([best, *(best[i] < best[k] for i, k in pairs)]).T
    return total(end), rows, [*end, *before], points, total(best)


def split(rng, products):
    """Narrow ranges of sums with large coefficients in small integers, on which the LP has little grip."""
    domains = [range(2)] * 10 + [range(-1, 3)] * 4
    x = [pr.Variable(f"x{i}", d[0], d[-1], integer=True) for i, d in enumerate(domains)]
    grid = np.array(np.meshgrid(*domains), dtype=float).reshape(len(x), -1)
    inside = rng.randrange(grid.shape[1])

    def body():
        terms = [(rng.randint(1, 60), i, None) for i in range(len(x))]
        terms += [(rng.randint(-30, 30), *rng.choices(range(len(x)), k=2)) for _ in range(products)]
        return [sum(w * v[i] * (1 if k is None else v[k]) for w, i, k in terms) for v in (x, grid)]

    rows, feasible = [], True
    for row, values in (body(), body()):
        rows.append(pr.Constraint(row, values[inside], values[inside] + 1))
        feasible &= (values[inside] <= values) & (values <= values[inside] + 1)
    objective, values = body()
    best = np.flatnonzero(feasible)[values[feasible].argsort()[:POINTS]]
    return objective, rows, x, grid[:, best].T, values[best]


@pytest.mark.parametrize(("family", "kind"), [*((schedule, cost) for cost in COSTS), (split, 0), (split, 3)])
def test_the_best_enumerated_points_survive(family, kind):
    for seed in range(SEEDS):
        objective, rows, x, points, values = family(random.Random(seed), kind)
        values += 1e-13 * abs(values)
        bounds = least_bounds_around(objective, rows, x, points, values[-1], 3000)
        assert None not in bounds and (bounds <= values).all(), seed
        assert_optimum(pr.Problem(minimize=objective, subject_to=rows), values[0])


def test_a_search_that_has_learnt_resumes_from_a_checkpoint(tmp_path):
    objective, rows, _, _, values = schedule(random.Random(0), "convex", jobs=8)
    problem = pr.Problem(minimize=objective, subject_to=rows)
    assert pr.solve(problem, node_limit=400, checkpoint=tmp_path / "run").status == "node_limit"
    assert_optimum(problem, values[0], checkpoint=tmp_path / "run")
