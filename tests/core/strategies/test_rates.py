import math

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._compile import strategies
from polyrobust._compile.presolve import compile_program
from polyrobust._compile.rates import network_of

NOISE, MOST = 4e-14, 0.2
OBJECTIVES = {
    "rate": lambda ratio, p: np.log2(1 + ratio).sum(),
    "weighted": lambda ratio, p: np.arange(1, 4) @ np.log(1 + ratio) - 9 * p[0] + 2 * p[1] + 1,
    "product": lambda ratio, p: math.prod(1 + ratio),
    "inverse product": lambda ratio, p: -1e9 / math.prod(1 + ratio),
    "global efficiency": lambda ratio, p: np.log2(1 + ratio).sum() / (0.3 + 4 * p.sum()),
    "summed efficiency": lambda ratio, p: (np.log2(1 + ratio) / (0.1 + 4 * p)).sum(),
}
ROWS = {
    "none": lambda ratio, p: [],
    "budget": lambda ratio, p: [p.sum() <= 0.01],
    "least ratio": lambda ratio, p: [ratio[k] >= 0.05 for k in range(3)],
    "least rate": lambda ratio, p: [np.log2(1 + ratio[0]) >= 1, p[1] >= 0.01 * p[2]],
}


def ratios(seed, power):
    gains = 10 ** np.random.default_rng(seed).uniform(-13, -10.5, (3, 3))
    own = 20 * np.diag(gains)
    return own * power / (NOISE + (gains - np.diag(np.diag(gains))) @ power)


def network_problem(seed, objective, rows):
    power = pr.variables("p", 3, 0, MOST)
    ratio = ratios(seed, power)
    return pr.Problem(maximize=OBJECTIVES[objective](ratio, power), subject_to=ROWS[rows](ratio, power))


def is_network(problem):
    return network_of(compile_program(problem._tape)) is not None


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("rows", ROWS)
def test_prices_agree_with_the_lifted_relaxation(objective, rows, monkeypatch):
    problem = network_problem(len(objective) + len(rows), objective, rows)
    assert is_network(problem)
    priced = pr.solve(problem, node_limit=5000)
    monkeypatch.setattr(strategies, "rate_strategy", lambda *_, **__: None)
    lifted = pr.solve(problem, node_limit=300)
    assert priced.status == "optimal"
    assert lifted.objective <= priced.global_bound and priced.objective <= lifted.global_bound


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_box_keeps_each_point_that_beats_gamma_although_it_is_not_stationary(objective):
    rng, compiled = np.random.default_rng(0), pr.compile(network_problem(1, objective, "none"))
    for _ in range(60):
        lower, point, upper = np.sort(MOST * 10 ** rng.uniform(rng.choice([-5, -0.5]), 0, (3, 3)), axis=0)
        lower *= rng.random(3) < 0.7
        value = OBJECTIVES[objective](ratios(1, point), point)
        least, most, kept = compiled.reduce(lower, upper, value - 1e-12 * abs(value))
        assert kept and (least <= point).all() and (point <= most).all()


def test_ratios_that_no_powers_can_give_are_infeasible():
    power = pr.variables("p", 3, 0, MOST)
    ratio = ratios(0, power)
    problem = pr.Problem(maximize=np.log(1 + ratio).sum(), subject_to=[ratio >= 1000])
    assert is_network(problem) and pr.solve(problem).status == "infeasible"


def test_water_filling_needs_no_upper_bounds_and_no_split():
    power = pr.variables("p", 3, 0)
    problem = pr.Problem(
        maximize=np.log(1 + power / np.array([1, 2, 9])).sum(), subject_to=[power.sum() <= 5]
    )
    result = pr.solve(problem)
    assert is_network(problem) and result.nodes == 1
    assert result.objective == pytest.approx(math.log(8), rel=1e-4)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_powers_may_be_bounded_by_rows(objective):
    power = pr.variables("p", 3)
    goal = OBJECTIVES[objective](ratios(0, power), power)
    problem = pr.Problem(maximize=goal, subject_to=[power >= 0, power <= MOST])
    declared = pr.solve(network_problem(0, objective, "none"))
    assert is_network(problem)
    assert pr.solve(problem).objective == pytest.approx(declared.objective, rel=2e-4)


def test_what_only_looks_like_a_network_is_declined():
    p = pr.variables("p", 3, 0, 1)
    rate = pr.log(1 + p[0] / (1 + p[1]))
    assert is_network(pr.Problem(maximize=rate))
    for objective in (
        -rate,
        rate + 0 * pr.sqrt(p[1] - 0.5),
        rate / (1 + p[1]) + pr.log(1 + p[1]),
        rate + p[0] * p[2],
        pr.log(1 + p[0] + p[1]) - 1.000001 * pr.log(1 + p[1]),
        pr.log(1 + p[0] + p[1] + p[2]) - pr.log(1 + p[1]),
    ):
        assert not is_network(pr.Problem(maximize=objective))


def test_points_with_the_margin_are_kept_although_the_maximum_lacks_it():
    p, q = pr.Variable("p", 0, 1), pr.Variable("q", 0.9, 1)
    first, second = pr.log(1 + 9 * p / (1 + 0.1 * q)), pr.log(1 + 9 * q / (1 + p))
    problem = pr.Problem(maximize=4 * first + second, subject_to=[second >= 1.5])
    assert is_network(problem)
    assert pr.solve(problem, margin=0.5).bound >= math.log(10)  # at (0, 1), where the row has room of 0.8
