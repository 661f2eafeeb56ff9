"""Variables without bounds: derived bounds, searches of infinite ranges, and unbounded models."""

import pytest

import polyrobust as pr
from tests.support.answers import assert_infeasible, assert_optimum, assert_unbounded, solved

x, y, z = (pr.Variable(name) for name in "xyz")
p, q = pr.Variable("p", 0), pr.Variable("q", 0)
unit = pr.Variable("unit", 0, 1)
m, n = pr.Variable("m", integer=True), pr.Variable("n", integer=True)

BOUNDED = {
    "by a ball": (x * y, [x**2 + y**2 <= 8], -4),
    "by a tilted ellipse": (x + y, [x**2 + x * y + y**2 <= 3], -2),
    "by a power's domain": (x + y, [(1 - x**2) ** 0.5 + (4 - y**2) ** 0.5 >= 0], -3),
    "by linear rows together": (-(x**2) - y**2, [x + y <= 2, x + y >= -2, x - y <= 2, x - y >= -2], -4),
    "by the cutoff": ((x - 3) ** 2 + (y + 1) ** 4 + 1, [], 1),
    "by a convex quadratic": (x**2 + y**2 + z**2 + x * y + y * z - 4 * y, [], -8),
    "by the leading power": (x**4 - 8 * x**2 + 3, [], -13),
    "by the leading powers": (x**4 + y**4 - 4 * x * y, [], -2),
    "by a curved valley": (100 * (y - x**2) ** 2 + (1 - x) ** 2, [], 0),
    "by a posynomial": (p + q + 8 / (p * q), [], 6),
    "by a hyperbola": (p + 4 * q, [p * q >= 9], 12),
    "by an equality": (x**2 + y**2, [x * y == 4], 8),
    "as a linear program": (x + 2 * y, [x + y >= 1, y - x >= -3], 0),
    "along a whole line": (x - y, [x - y >= 2], 2),
    "in integers": ((m - 2.4) ** 2 + (n + m) ** 2, [], 0.16),
    "far from the origin": ((x - 3e9) ** 2 + 5, [], 5),
    "far beyond any default box": (-x, [x**3 <= 1e45], -1e15),
    "by the inequality of means": (x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1, [], 0),
    "along a hyperbola of optima": (x**2 * y**2 - 2 * x * y, [], -1),
    "by a cubic equality": (-x, [x**2 - x**3 - y**2 - z**2 == 0], -1),
    "by a cube that holds a square down": (p**3 - 3 * x, [x <= p**2], -4),
    "by a polynomial in a sum": ((x + y) ** 2 * (x**2 + 2 * x * y + y**2 - 2) + (x - y) ** 2, [], -1),
    "by factors that are curves in two sums": (
        (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2))
        * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)),
        [],
        3,
    ),
    "by a singular form": (9 * x**2 - 12 * x * y + 4 * y**2 - 6 * x + 4 * y, [], -1),
    "by squares of one sum": (sum((k * (x + 2 * y + 3 * z) - 1) ** 2 for k in (1, 2, 3)), [], 3 / 7),
    "by a form that is definite where it is free": (
        0.1 * x**2 + 0.6 * x * unit + 0.9 * unit**2 + unit - 0.2 * x,
        [],
        -0.1,
    ),
    "by a form in shifted factors": (
        10.1 * (x - 1) ** 2 + 10.1 * (y - 1) ** 2 + (19.8 * x - 19.8) * (y - 1) + 2,
        [],
        2,
    ),
}
UNBOUNDED = {
    "a free variable": (x, []),
    "a ray of linear rows": (-p - q, [p - q <= 1, q - p <= 1]),
    "a ray in an equality": (x + y, [x - 2 * y == 0]),
    "a saddle": (x * y, []),
    "the null space of a form": (9 * x**2 - 12 * x * y + 4 * y**2 + x, []),
    "a form that is barely indefinite": (9 * x**2 - 12.001 * x * y + 4 * y**2, []),
    "just past the inequality of means": (x**6 + y**6 + z**6 - 3.01 * x**2 * y**2 * z**2, []),
    "an indefinite quadratic": (x**2 + y**2 - 3 * x * y, []),
    "inside a parabola": (-x, [y >= x**2]),
    "under a hyperbola": (-p, [p * q <= 1]),
    "a slow root": (-(p**0.25), []),
    "a pole": (1 / pr.Variable("t", -1, 1), []),
    "integers": (m - n**2, [m >= n]),
}
INFEASIBLE = {
    "a negative square": [x**2 + y**2 <= -1],
    "parallel rows": [x + y >= 2, x + y <= 1],
    "a cycle of rows": [x >= y + 1, y >= z + 1, z >= x + 1],
    "a disc and a line": [x**2 + y**2 <= 1, x + y >= 2],
    "no whole root": [n**2 == 7],
}


@pytest.mark.parametrize("name", BOUNDED)
def test_an_optimum_is_proved_without_given_bounds(name):
    objective, rows, optimum = BOUNDED[name]
    assert_optimum(pr.Problem(minimize=objective, subject_to=rows), optimum)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_comes_with_its_point(name):
    objective, rows = UNBOUNDED[name]
    assert_unbounded(pr.Problem(minimize=objective, subject_to=rows))
    assert_unbounded(pr.Problem(maximize=-objective, subject_to=rows))


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved_over_an_infinite_range(name):
    assert_infeasible(pr.Problem(minimize=x, subject_to=INFEASIBLE[name]))


def test_an_infimum_at_infinity_is_approached_within_the_gap():
    assert_optimum(pr.Problem(minimize=2 + 1 / (1 + p)), 2)


def test_a_limit_names_the_variable_to_bound():
    t = pr.Variable("t", 0, 1)
    result = solved(pr.Problem(minimize=(p * t - 1) ** 2 * p - p * t + t**3 * p**2), node_limit=1)
    assert result.status == "node_limit"
    assert '"p" has no upper bound' in result.message
