"""Enclosures and refutations against rational arithmetic."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._core.verify.verifier import TapeJudge
from polyrobust._ir.tape import Op
from tests.support.families import FAMILIES, random_model
from tests.support.points import EQ_TOL, admits, finder_of, values_at

m, n = (pr.Variable(name, 0, 3, integer=True) for name in "mn")
HAIR_BELOW = math.nextafter(0.3, 0)


@pytest.mark.parametrize("family", FAMILIES)
def test_enclosures_agree_with_exact_arithmetic_a_few_ulps_from_a_tight_row(family):
    decided = 0
    for seed in range(12):
        problem, feasible = random_model(family, seed)
        tape, rng = problem._tape, np.random.default_rng(seed)
        judge = TapeJudge(tape, EQ_TOL)
        judge.set_rules(widened=True, spare_faces=False)
        for ulps in (0, 1, 3, 100, 10**6):
            shift = ulps * rng.choice([-1, 1], len(tape.lower)) * np.spacing(feasible[0] + 0.25)
            point = np.clip(feasible[0] + np.where(tape.integer, 0, shift), tape.lower, tape.upper)
            verdict, value = judge.screen(point)
            assert verdict in (None, admits(problem, point))
            assert not verdict or value >= values_at(problem, point)[0]
            decided += verdict is not None
    assert decided >= 30


@pytest.mark.parametrize("seed", range(10))
def test_products_that_begin_alike_each_get_their_own_value(seed):
    rng = random.Random(seed)
    xs = [pr.Variable(f"x{j}", -2, 2) for j in range(4)]
    stem, products = rng.choices(xs, k=14), []
    for _ in range(60):
        first, *others = stem[: rng.randint(0, 14)] + rng.choices(xs, k=rng.randint(1, 3))
        products.append(math.prod(others, start=first))
    problem = pr.Problem(minimize=sum(products))
    tape = problem._tape
    assert np.diff(tape.start)[tape.op == Op.PRODUCT].max() > 10
    judge = TapeJudge(tape, EQ_TOL)
    for _ in range(3):
        point = np.array([rng.choice([-1, 1]) * rng.uniform(0.8, 1.2) for _ in tape.lower])
        verdict, value = judge.screen(point)
        assert verdict
        assert 0 <= Fraction(value) - values_at(problem, point)[0] <= 2 * math.ulp(value)


def test_cancellation_does_not_hide_a_violation():
    x = pr.Variable("x")
    problem = pr.Problem(subject_to=[(x + 1) * (x - 1) - x * x >= -0.5])
    assert TapeJudge(problem._tape, EQ_TOL).screen(np.array([2.0**40]))[0] is not True
    assert finder_of(problem).find("verify", np.array([2.0**40]), strict=False) is None


@pytest.mark.parametrize("seed", range(10))
def test_an_integer_point_is_refuted_exactly_if_it_is_infeasible(seed):
    rng = random.Random(seed)
    a, b = rng.sample([0.1, 0.2, 0.7, 1 / 3], 2)
    side = math.nextafter(a + 2 * b, rng.choice([0, 9]))
    problem = pr.Problem(minimize=1 / (m - 3), subject_to=[a * m + b * n <= side])
    finder = finder_of(problem)
    for point in map(np.array, itertools.product([0.0, 1.0, 2.0, 3.0], repeat=2)):
        assert finder.refute(point, point) != admits(problem, point)


def test_a_point_above_the_cutoff_is_refuted_in_the_programs_sense():
    point = np.array([2.0, 3.0])
    finder = finder_of(pr.Problem(maximize=m * n))
    assert finder.refute(point, point, -6.5)
    assert not finder.refute(point, point, -6)


def test_a_variable_that_is_not_fixed_proves_nothing():
    x = pr.Variable("x", 0, 1)
    finder = finder_of(pr.Problem(minimize=m + x, subject_to=[x >= 0.5, m >= 1]))
    lower, upper = np.zeros(2), np.ones(2)
    assert not finder.refute(lower, upper)
    for fixed, refuted in ((0, True), (1, False)):
        lower[0] = upper[0] = fixed
        assert finder.refute(lower, upper) == refuted


@pytest.mark.parametrize("method", ["auto", "monotonic"])
def test_a_point_that_is_infeasible_by_a_hair_does_not_hold_the_proof_back(method):
    rows = [0.1 * m**2 + 0.2 * n**2 <= HAIR_BELOW]
    result = pr.solve(pr.Problem(maximize=2 * m + 3 * n, subject_to=rows), method=method, node_limit=300)
    assert (result.status, result.objective) == ("optimal", 3)
    result = pr.solve(pr.Problem(minimize=m, subject_to=[*rows, m * n >= 1]), method=method, node_limit=300)
    assert result.status == "infeasible"
