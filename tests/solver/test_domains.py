"""Undefined points, bad scaling, and optima at exactly 0."""

import pytest

import polyrobust as pr
from tests.support.answers import assert_infeasible, assert_optimum, assert_unbounded

x, y = pr.Variable("x", -2, 2), pr.Variable("y", -2, 2)
p, q = pr.Variable("p", 0, 4), pr.Variable("q", 0, 4)
n = pr.Variable("n", -3, 3, integer=True)

DOMAINS = {
    "a root excludes negative bases": (x + x**0.5, [], 0),
    "a cube root does too": (x ** (1 / 3) + 1, [], 1),
    "the root of a square does not": (x + (x**2) ** 0.5 / 2, [], -1),
    "the square of a root does": ((x**0.5) ** 2 + 1, [], 1),
    "a factor of 0 keeps the domain": (x + 0 * (x - 1) ** 0.5, [], 1),
    "the edge of a curved domain": (x + y + (1 - x**2 - y**2) ** 1.5, [], -(2**0.5)),
    "a pole at a bound": (p + 1 / p, [], 2),
    "a fractional pole at a bound": (p + 2 * p**-0.5, [], 3),
    "an even pole inside the box": (x**2 + x**-2, [], 2),
    "a divisor that changes sign": (x, [1 / x >= 1], 0),
    "both branches of a hyperbola": ((x - 0.1) ** 2 + y**2, [1 / x == y, x <= 0], 2.20756096676),
    "a sum as a divisor": (x**2 + y**2, [1 / (x + y) <= -1, x + y <= -0.5], 0.125),
    "0/0 at a corner": (p * q / (p + q) + (p + q) ** 2 + 1, [], 1),
    "x/x": (x / x + x**2, [], 1),
    "an integer skips its pole": (n**2 + 0 / n, [], 1),
    "an integer beside its pole": (1 / n, [], -1),
    "0 to the power 0": (x**0 + x**2, [x == 0], 1),
}
ZEROS = {
    "a square": ((x - 0.3) ** 2 + (y + 0.7) ** 2, []),
    "a square multiplied out": (x**2 - 2 * x * y + y**2, []),
    "a flat quartic": (x**4 + y**4 + x**2 * y**2, []),
    "a circle of minima": ((x**2 + y**2 - 1) ** 2, []),
    "a cusp": (p**0.5 + q**0.3, []),
    "a cancellation on a row": (p + q - 2, [p * q >= 1]),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_the_optimum_is_over_the_points_where_all_is_defined(name):
    objective, rows, optimum = DOMAINS[name]
    assert_optimum(pr.Problem(minimize=objective, subject_to=rows), optimum)


@pytest.mark.parametrize(
    "rows",
    [
        [(x - 3) ** 0.5 <= 9],
        [x / x <= 5, x**2 <= 0],
        [p / q <= 1, p + q <= 0],
        [1 / (x - x) <= 1],
        [1 / x == 0],
    ],
    ids=repr,
)
def test_a_model_that_is_defined_at_no_point_of_its_rows_is_infeasible(rows):
    assert_infeasible(pr.Problem(minimize=y, subject_to=rows))


@pytest.mark.parametrize("objective", [1 / x, -(p**-0.5), y / x, -(x**-2)], ids=repr)
def test_a_pole_inside_the_box_is_unbounded(objective):
    assert_unbounded(pr.Problem(minimize=objective))


@pytest.mark.parametrize("name", ZEROS)
def test_an_optimum_of_0_closes_by_the_absolute_gap(name):
    objective, rows = ZEROS[name]
    assert_optimum(pr.Problem(minimize=objective, subject_to=rows), 0)


@pytest.mark.parametrize("row", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("first", "second"), [(1e-6, 1e-6), (1e-6, 1e6), (1e6, 1e6), (1e9, 1)])
def test_the_units_of_variables_and_rows_do_not_matter(first, second, row):
    a, b = pr.Variable("a", 0, 6 * first) / first, pr.Variable("b", 0, 4 * second) / second
    assert_optimum(pr.Problem(maximize=a + b, subject_to=[row * a * b <= 4 * row]), 20 / 3)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_units_of_the_objective_do_not_matter(factor):
    problem = pr.Problem(minimize=factor * (x**3 - 3 * x * y), subject_to=[y**2 <= 1, x >= 0])
    assert assert_optimum(problem, -2 * factor, abs_gap=0).objective / factor == pytest.approx(-2, rel=1e-4)


def test_a_narrow_box_far_from_the_origin():
    far = pr.Variable("far", 1e8, 1e8 + 3)
    assert_optimum(pr.Problem(minimize=(far - 1e8 - 1) ** 2 * (far - 1e8 - 4)), -4)
