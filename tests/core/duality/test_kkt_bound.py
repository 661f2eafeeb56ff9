"""Models that the multipliers of the first descent prove at the root."""

import pytest

import polyrobust as pr
from benchmarks import sparse_generators as families


@pytest.mark.parametrize(
    "make",
    [
        lambda: families.product_chain(2000),
        lambda: families.product_network(1000),
        lambda: families.hanging_chain(600),
        lambda: families.power_network(12),
        lambda: families.power_network(300),
    ],
    ids=["chain", "network", "rope", "small grid", "large grid"],
)
def test_a_convex_lagrangian_closes_the_root(make):
    assert pr.solve(make(), node_limit=1).status == "optimal"


def test_a_local_minimum_that_is_not_global_is_not_proved():
    x = pr.variables("x", 1000, -2, 2)
    problem = pr.Problem(minimize=((x**2 - 1) ** 2 + x / 4).sum())
    assert pr.solve(problem, x0=[1] * 1000, node_limit=1).global_bound <= -250
