"""Cuts on convex costs of sums of binaries lose no assignment, and close load balancing near the root."""

import numpy as np
import pytest

import polyrobust as pr
from tests.core.cuts.test_separation import binaries, queues
from tests.support.structured import assert_solves, dot
from tests.support.survival import least_bound_around

SITES, CLIENTS = 3, 8
GOES = np.indices([SITES] * CLIENTS).reshape(CLIENTS, -1).T[:, None, :] == np.arange(SITES)[:, None]


def assignment(seed, sites, clients):
    """The weights are eighths, so that a load is exact."""
    rng = np.random.default_rng(seed)
    weight, travel = rng.integers(5, 20, clients) / 8, rng.uniform(0, 1, (sites, clients))
    goes = [binaries(f"goes{i}_", clients) for i in range(sites)]
    rows = [sum(column) == 1 for column in zip(*goes, strict=True)]
    return weight, travel, goes, rows, sum(map(dot, travel, goes))


CURVES = {
    "rising": lambda load: load**3,
    "falling": lambda load: 300 / (load + 1),
    "both ways": lambda load: 9 * (load - 4) ** 4,
    "concave gain": lambda load: -90 * np.log(load + 0.5),
}


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@pytest.mark.parametrize("limits", [(0, 99), (3.5, 4.625)])
def test_the_best_assignment_survives_without_an_incumbent(curve, limits):
    for seed in range(3):
        weight, travel, goes, rows, cost = assignment(seed, SITES, CLIENTS)
        weight[0] *= -1 if seed == 1 else 1
        loads = [pr.Variable(f"load{i}", *limits) for i in range(SITES)]
        rows += [dot(weight, g) == load for g, load in zip(goes, loads, strict=True)]
        carried = GOES @ weight
        totals = curve(carried.clip(*limits)).sum(axis=1) + (GOES * travel).sum(axis=(1, 2))
        totals[(carried != carried.clip(*limits)).any(axis=1)] = np.inf
        best = totals.argmin()
        for nodes in (1, 30) if totals[best] < np.inf else ():
            bound = least_bound_around(
                cost + sum(map(curve, loads)),
                rows,
                [*np.ravel(goes), *loads],
                [*GOES[best].ravel(), *carried[best]],
                totals[best] + 1e-3,
                nodes,
            )
            assert bound is not None and bound <= totals[best] + 1e-10


def test_a_load_under_a_concave_capacity_keeps_the_optimum():
    for seed in range(4):
        weight, travel, goes, rows, cost = assignment(seed, SITES, CLIENTS)
        size = pr.variables("size", SITES, 0, 500)
        rows += [dot(weight, g) <= 0.5 * pr.sqrt(s) + 1 for g, s in zip(goes, size, strict=True)]
        totals = (4 * (GOES @ weight - 1).clip(0) ** 2).sum(axis=1) + (GOES * travel).sum(axis=(1, 2))
        problem = pr.Problem(minimize=cost + sum(size), subject_to=rows)
        assert assert_solves(problem, totals.min() + 1e-9, rel_gap=1e-4).nodes <= 15


def test_a_switched_load_keeps_the_optimum():
    for seed in range(4):
        weight, travel, goes, rows, cost = assignment(seed, SITES, CLIENTS)
        loads, is_open, price = pr.variables("load", SITES, 0), binaries("open", SITES), [20, 90, 300]
        for g, load, switch in zip(goes, loads, is_open, strict=True):
            rows += [dot(weight, g) <= load, load <= 7.5 * switch]
        carried = GOES @ weight
        totals = np.where(carried <= 7.5, carried**3 + (carried > 0) * price, np.inf).sum(axis=1)
        problem = pr.Problem(minimize=cost + dot(price, is_open) + sum(x**3 for x in loads), subject_to=rows)
        assert_solves(problem, (totals + (GOES * travel).sum(axis=(1, 2))).min() + 1e-9, rel_gap=1e-4)


def test_queues_with_levels_close_near_the_root():
    assert pr.solve(queues(0, 5, 14, lambda t: t / (1 + t))[0], node_limit=60).status == "optimal"


def test_load_balancing_closes_near_the_root():
    weight, _, goes, rows, cost = assignment(0, 6, 15)
    weight += np.random.default_rng(0).uniform(0, 0.1, 15)
    problem = pr.Problem(minimize=cost + sum(9 * dot(weight, g) ** 3 for g in goes), subject_to=rows)
    assert pr.solve(problem, node_limit=100).status == "optimal"
