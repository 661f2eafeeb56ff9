"""What becomes of x0."""

import pytest

import polyrobust as pr
from tests.support.answers import assert_optimum, solved

x, y = pr.Variable("x", 0, 6), pr.Variable("y", 0, 4)
HYPERBOLA = pr.Problem(maximize=x + y, subject_to=[x * y <= 4])


@pytest.mark.parametrize("method", ["auto", "monotonic"])
@pytest.mark.parametrize("x0", [[1, 2], {x: 1, y: 2}, {"y": 2, "x": 1}])
def test_a_feasible_start_is_the_first_incumbent(method, x0):
    result = assert_optimum(HYPERBOLA, 20 / 3, x0=x0, method=method)
    assert result.start == "used"
    assert result.history[0].x.tolist() == [1, 2]
    assert "x0 was used" in result.message


@pytest.mark.parametrize("x0", [[1, 4 + 1e-7], [2, 2 + 1e-7], [6 + 1e-9, 0.6666667]])
def test_a_nearly_feasible_start_is_repaired(x0):
    result = solved(HYPERBOLA, x0=x0, node_limit=0)
    assert result.start == "repaired"
    assert result.objective >= sum(x0) - 1e-4


def test_a_start_at_a_local_optimum_does_not_end_the_search():
    assert_optimum(HYPERBOLA, 20 / 3, x0=[1 - 1e-6, 4])


def test_a_fractional_start_of_an_integer_is_repaired():
    n = pr.Variable("n", 0, 9, integer=True)
    result = solved(
        pr.Problem(minimize=x + n, subject_to=[x * n >= 6]), x0={x: 2.5, n: 3.0000001}, node_limit=0
    )
    assert (result.start, result[n]) == ("repaired", 3)


def test_a_hopeless_start_is_rejected():
    result = solved(pr.Problem(minimize=x, subject_to=[x * y >= 25]), x0=[6, 4])
    assert (result.status, result.start) == ("infeasible", "rejected")


def test_no_start_is_none():
    assert solved(HYPERBOLA).start is None


def test_a_start_that_is_wrong_only_in_a_defined_variable_is_not_called_used():
    t = pr.Variable("t")
    result = solved(pr.Problem(minimize=t, subject_to=[t == x**2 + y]), x0={x: 1, y: 1, t: 9}, node_limit=0)
    assert result.start == "repaired"
