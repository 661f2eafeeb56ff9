"""Kinds of small model on which global solvers are known to go wrong."""

import math

import numpy as np
import pytest

import polyrobust as pr
from tests.support.answers import assert_infeasible, assert_optimum, assert_unbounded, solved

both_methods = pytest.mark.parametrize("method", ["auto", "monotonic"])


@both_methods
@pytest.mark.parametrize(
    ("degree", "floor", "least"), [(2, 0.5, 1), (2, 9, 3), (2, 9.01, 4), (3, 1e6 + 1, 101)]
)
def test_an_integer_without_an_upper_bound_is_pushed_up_by_a_concave_row(method, degree, floor, least):
    x, n = pr.Variable("x", 0), pr.Variable("n", 0, integer=True)
    problem = pr.Problem(minimize=3 * x + n, subject_to=[x - n**degree + floor <= 0, x <= 7])
    assert assert_optimum(problem, least, method=method)[n] == least


@pytest.mark.parametrize("seed", range(8))
def test_whole_powers_of_a_variable_that_changes_sign(seed):
    rng = np.random.default_rng(seed)
    x, y = pr.Variable("x", -3, 2), pr.Variable("y", -2, 4)
    objective, optimum = 0, 0
    for variable in (x, y):
        curve = np.polynomial.Polynomial(rng.integers(-9, 10, 5 + seed % 4) / 2)
        stationary = curve.deriv().roots().real.clip(variable.lb, variable.ub)
        optimum += curve(np.r_[stationary, variable.lb, variable.ub]).min()
        objective += sum(c * variable**k for k, c in enumerate(curve.coef))
    assert_optimum(pr.Problem(minimize=objective), optimum)


@both_methods
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("exponent", [-2, -0.7, 0.4])
def test_the_point_of_a_power_of_a_product_is_the_corner_that_has_the_value(method, sense, exponent):
    x, y = pr.Variable("x", 0.5, 2), pr.Variable("y", 3, 4)
    corner = [2, 4] if (exponent > 0) == (sense == "maximize") else [0.5, 3]
    problem = pr.Problem(**{sense: (x * y) ** exponent})
    result = assert_optimum(problem, math.prod(corner) ** exponent, method=method)
    assert result.x == pytest.approx(corner, rel=1e-3)


@pytest.mark.parametrize(("a", "b"), [(1, 2), (-1, 0.5), (0.5, -1)])
def test_a_product_of_free_variables_that_equalities_define(a, b):
    x, y = pr.Variable("x", -3, 3), pr.Variable("y", -3, 3)
    p, q, r, s = pr.Variable("p", 0), pr.Variable("q"), pr.Variable("r", 0), pr.Variable("s")
    u, v = x + 2 * y, 3 * x - y
    rows = [p == (u - a) ** 2, q == u**2 - 3 * u + 4, r == (v - b) ** 2, s == 2 * v**2 + 5 * v + 7]
    # (2 + pq)(5 + rs) multiplied out, where q and s are positive.
    assert_optimum(pr.Problem(minimize=10 + 2 * r * s + 5 * p * q + p * q * r * s, subject_to=rows), 10)


@both_methods
@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("objective", [None, 0, -2.5])
def test_a_constant_objective_over_isolated_corners(method, size, objective):
    x = pr.variables("x", size, -2, 2)
    problem = pr.Problem(maximize=objective, subject_to=[x.prod() == 2**size])
    assert np.abs(assert_optimum(problem, objective or 0, method=method).x) == pytest.approx(2)


@pytest.mark.parametrize(("weight", "top"), [(3, 20), (25, 200)])
def test_infeasibility_that_rests_on_a_shared_factor(weight, top):
    x, y, z = pr.Variable("x", 1e-5, 8), pr.Variable("y", 0.5, 6), pr.Variable("z", 1e-5, top)
    rows = [(weight * x - z**2 * y) * (weight * x - z**2 * y + z) <= -2, z**2 * y - weight * x <= -0.5]
    assert_infeasible(pr.Problem(subject_to=rows))


@pytest.mark.parametrize("degree", [2, 3, 5, 0.7])
def test_an_equality_that_no_double_meets(degree):
    x = pr.variables("x", 3, 0, 2)
    rows = [x[0] ** degree >= 0.3, x[1] ** degree == 0.7, x[2] ** degree == 1.1]
    optimum = sum(side ** (2 / degree) for side in (0.3, 0.7, 1.1))
    result = assert_optimum(pr.Problem(minimize=x @ x, subject_to=rows), optimum)
    assert result[x[1] ** degree] == pytest.approx(0.7, abs=1e-12)


@both_methods
@pytest.mark.parametrize(
    ("weight", "total", "floor"), [(1, 3, 0.3), (2, 5, 0.7), (0.1, 0.3, 0.2), (3, 1, 0.1)]
)
def test_an_equality_written_as_two_inequalities_is_met_exactly(method, weight, total, floor):
    x, y = pr.Variable("x", 0), pr.Variable("y", 0)
    rows = [x + weight * y <= total, x + weight * y >= total, x >= floor]
    assert_optimum(pr.Problem(minimize=x, subject_to=rows), floor, method=method)


@pytest.mark.parametrize("pole", [0, 0.5])
@pytest.mark.parametrize("exponent", [-1, -2, -0.5])
def test_the_only_point_of_the_rows_is_outside_the_objectives_domain(pole, exponent):
    x = pr.Variable("x", -2, 3)
    problem = pr.Problem(maximize=(x - pole) ** exponent, subject_to=[(x - pole) ** 4 <= 0])
    assert_infeasible(problem)
    assert solved(problem, method="monotonic", node_limit=500).x is None


@both_methods
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("roots", [(2,), (0, 3, -5), (1, 1, 2, -2, 7)])
def test_a_polynomial_of_odd_degree_in_a_free_variable_is_unbounded(method, sense, roots):
    x = pr.Variable("x")
    assert_unbounded(pr.Problem(**{sense: math.prod(x - root for root in roots)}), method=method)
