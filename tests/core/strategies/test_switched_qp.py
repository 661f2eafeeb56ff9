"""Convex QPs whose variables are switched off by binaries, against enumeration of the binaries."""

import itertools
import math

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._core.strategies.convex_qp.strategy import ConvexStrategy
from tests.support.structured import assert_solves, dot, strategy_of

# The last four only look like switches: x need not be 0 where z is.
TIES = {
    "cap": lambda x, z: [x <= 0.6 * z],
    "buy-in": lambda x, z: [x <= 0.6 * z, x >= 0.25 * z],
    "turned": lambda x, z: [3e-7 * z - 5e-7 * x >= 0, 1e5 * z - 7e5 * x <= 0],
    "leaky": lambda x, z: [x <= 0.5 * z + 0.1],
    "floor": lambda x, z: [x >= 0.3 * z],
    "inverted": lambda x, z: [x <= 0.6 * (1 - z)],
    "short": lambda x, z: [x <= 0.6 * z],
}


def portfolio(seed, assets, most, tie="cap", fee=0.0, held=None):
    """`held` gives the binaries fixed values."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(assets, 3))
    risk = np.round(loadings @ loadings.T / 3 + np.diag(rng.uniform(0.3, 1.5, assets)), 3)
    fees = np.round(fee * rng.uniform(-0.3, 1.5, assets), 3)
    x = pr.variables("x", assets, -0.2 if tie == "short" else 0, 1)
    ends = [(0, 1)] * assets if held is None else zip(held, held, strict=True)
    z = [pr.Variable(f"z{k}", *pair, integer=True) for k, pair in enumerate(ends)]
    rows = [x.sum() == 1, sum(z) <= most, *(row for k in range(assets) for row in TIES[tie](x[k], z[k]))]
    return pr.Problem(minimize=x @ risk @ x + dot(fees, z), subject_to=rows)


@pytest.mark.parametrize("fee", [0, 0.05])
@pytest.mark.parametrize("tie", TIES)
def test_the_perspective_terms_keep_the_optimum(tie, fee):
    supports = [held for held in itertools.product(range(2), repeat=6) if sum(held) <= 3]
    for seed in range(3):
        fixed = [pr.solve(portfolio(seed, 6, 3, tie, fee, held), rel_gap=1e-9) for held in supports]
        optimum = min(result.objective if result.x is not None else math.inf for result in fixed)
        problem = portfolio(seed, 6, 3, tie, fee)
        assert isinstance(strategy_of(problem), ConvexStrategy)
        assert_solves(problem, optimum)


@pytest.mark.parametrize(("most", "tie", "fee"), [(6, "cap", 0), (40, "buy-in", 0), (40, "cap", 0.01)])
def test_the_perspective_terms_keep_the_search_small(most, tie, fee):
    assert pr.solve(portfolio(0, 40, most, tie, fee), node_limit=1000).status == "optimal"


def test_balanced_loads_are_left_to_the_lp():
    weights = np.random.default_rng(0).integers(5, 60, 18)
    x = pr.variables("x", (18, 4), 0, 1, integer=True)
    problem = pr.Problem(
        minimize=sum(dot(weights, x[:, k]) ** 2 for k in range(4)),
        subject_to=[x[job].sum() == 1 for job in range(18)],
    )
    even, extra = divmod(int(weights.sum()), 4)
    assert assert_solves(problem, extra * (even + 1) ** 2 + (4 - extra) * even**2, rel_gap=1e-4).nodes <= 1000
