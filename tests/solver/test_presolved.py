"""What presolve removes comes back in the user's variables, exactly feasible."""

import pytest

import polyrobust as pr
from tests.support.answers import assert_infeasible, assert_optimum

both_methods = pytest.mark.parametrize("method", ["auto", "monotonic"])
x, y = pr.Variable("x", 0, 4), pr.Variable("y", 0, 4)
t, u = pr.Variable("t"), pr.Variable("u")
fixed = pr.Variable("fixed", 0.1, 0.1)

CASES = {
    "a fixed variable": (x**2 + 10 * fixed, [x * fixed >= 0.2], 5, {x: 2, fixed: 0.1}),
    "only fixed variables": (fixed**2, [3 * fixed <= 0.3], 0.01, {fixed: 0.1}),
    "a variable that a row fixes": (y, [3 * x == 1, y >= x**2], 1 / 9, {x: 1 / 3}),
    "a chain of definitions": (u, [t == x**2 + 1, u == t**2 + x, x >= 1], 5, {t: 2, u: 5}),
    "an objective variable": (t, [t == x**2 - 2 * x], -1, {t: -1}),
    "an epigraph": (t, [t >= 0.1 * x**2 + 0.3, x >= 1], 0.4, {t: 0.4}),
    "an epigraph of two": (t, [t >= x**2, t >= 6 - x], 4, {x: 2}),
    "an objective variable whose bound binds": (y, [y >= x**2 - 9], 0, {y: 0}),
    "a repeated equality": (x**3 - y, [x + y == 4, 2 * x + 2 * y == 8], -4, {y: 4}),
    "dependent equalities": (x * y + t, [x + y == 3, x - t == 1, y + t == 2], -1, {t: -1}),
    "a curve as two inequalities": (x + y, [x * y <= 16, x * y >= 16], 8, {x: 4}),
    "a constant row": (x**2 + 1, [x - x <= 0, 0 * y == 0], 1, {}),
    "no rows": (x * y - x, [], -4, {x: 4, y: 0}),
    "no objective": (None, [x * y >= 15], 0, {}),
    "no variables": (3, [], 3, {}),
    "nothing": (None, [], 0, {}),
}


@both_methods
@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_in_the_users_variables(method, name):
    objective, rows, optimum, values = CASES[name]
    problem = pr.Problem(minimize=objective, subject_to=rows)
    result = assert_optimum(problem, optimum, method=method)
    assert len(result.x) == len(problem.variables)
    assert [result[variable] for variable in values] == pytest.approx(list(values.values()), abs=1e-3)


@both_methods
@pytest.mark.parametrize(
    "rows",
    [
        [x - x >= 1],
        [fixed**2 >= 0.02],
        [x + y == 3, 2 * x + 2 * y == 7],
        [x + y == 3, x - t == 1, y + t == 2.5],
        [t == x**2 + 1, t <= 0.5],
    ],
    ids=repr,
)
def test_a_contradiction_among_removed_parts_is_not_lost(method, rows):
    assert_infeasible(pr.Problem(minimize=x, subject_to=rows), method=method)


def test_equalities_that_differ_by_less_than_eq_tol_are_not_infeasible():
    problem = pr.Problem(minimize=x, subject_to=[x + y == 5, x + y == 5 + 1e-7])
    assert_optimum(problem, 1)
    assert_infeasible(problem, eq_tol=1e-9)
