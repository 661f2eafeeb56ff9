"""The sparse local solver, on models too large for the dense one to do well."""

import math

import numpy as np
import pytest

import polyrobust as pr
from benchmarks import sparse_generators as families
from tests.support.points import finder_of

SIZE = 1500


def descend(problem, seed=0):
    """From a random point in the middle of the box. Returns the value and the finder."""
    lower, upper = np.array([(variable.lb, variable.ub) for variable in problem.variables]).T
    guess = lower + (upper - lower) * np.random.default_rng(seed).uniform(0.25, 0.75, len(lower))
    finder = finder_of(problem)
    return finder.find("descend", guess)[1], finder


def test_work_and_memory_grow_with_the_length_of_a_chain():
    small, short = descend(families.product_chain(SIZE))
    large, long = descend(families.product_chain(4 * SIZE))
    assert (small, large) == pytest.approx((SIZE, 4 * SIZE), rel=1e-7)
    assert long.nbytes < 4.2 * short.nbytes < 1e7
    assert long.work < 6 * short.work


def test_a_network_whose_factors_would_fill_up_is_solved_without_them():
    assert descend(families.product_network(2000))[0] == pytest.approx(2000, rel=1e-5)


def test_a_rope_hangs_as_a_catenary():
    a = 0.16318  # 2 a sinh(0.3 / a) = 1
    mean_height = a * (0.3 + a * math.sinh(0.6 / a) / 2) - a * math.cosh(0.3 / a)
    assert descend(families.hanging_chain(SIZE // 2))[0] == pytest.approx(mean_height, rel=1e-3)


def test_nonlinear_equalities_are_met_at_the_same_optimum_from_any_start():
    problem = families.power_network(100)
    assert descend(problem, 1)[0] == pytest.approx(descend(problem, 2)[0], rel=1e-7)


def test_functions_and_long_sums_keep_their_curvature():
    x = pr.variables("x", 2000, -3, 3)
    problem = pr.Problem(minimize=pr.exp(x).sum() + (x.sum() - 1) ** 2 / 2 + pr.log(1 + x**2).sum())
    assert descend(problem)[0] == pytest.approx(2000.5, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_do_not_matter(scale):
    x = pr.variables("x", SIZE, 0, 2 * scale)
    rows = [x[i] * x[i + 1] / scale >= scale for i in range(SIZE - 1)]
    assert descend(pr.Problem(minimize=x.sum() / scale, subject_to=rows))[0] == pytest.approx(SIZE, rel=1e-7)


def test_rows_that_fixed_integers_leave_without_interior_are_met():
    b, x = pr.variables("b", 800, 0, 1, integer=True), pr.variables("x", (800, 2), 0, 5)
    problem = pr.Problem(minimize=((x - 1) ** 2).sum() + b.sum(), subject_to=[x.sum(axis=1) <= 5 * b])
    guess = np.array([v.integer and v.name.endswith("0]") for v in problem.variables], dtype=float)
    point, value = finder_of(problem).find("descend", guess)
    assert pr.check(problem, point).feasible
    assert value == pytest.approx(2 * 720 + 80, rel=1e-7)


def test_a_rope_so_long_that_rounding_stretches_its_links_gets_a_point():
    assert pr.solve(families.hanging_chain(10_000), node_limit=1).status == "optimal"


def test_a_costly_first_descent_leaves_points_on_its_way():
    """Every source reaches every product through every pool, so the factors are nearly dense."""
    rng = np.random.default_rng(0)
    share, flow = pr.variables("share", (20, 10), 0, 1), pr.variables("flow", (10, 15), 0, 100)
    sent = share @ flow
    impurities, allowed = rng.uniform(0.5, 4, (5, 20)), rng.uniform(1.6, 2.8, (5, 15))
    rows = [share.sum(axis=0) == 1, flow.sum(axis=1) <= 100, flow.sum(axis=0) <= 60, sent.sum(axis=1) <= 70]
    rows.append(impurities @ sent <= allowed * flow.sum(axis=0))
    profit = flow.sum(axis=0) @ rng.uniform(10, 20, 15) - rng.uniform(4, 14, 20) @ sent.sum(axis=1)
    history = pr.solve(pr.Problem(maximize=profit, subject_to=rows), node_limit=1, rel_gap=0.5).history
    assert 0 < history[0].objective < 0.99 * history[-1].objective
