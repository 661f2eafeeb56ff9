"""Polynomials that presolve writes around another point, or in another variable, keep their values."""

import random
from fractions import Fraction

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._compile.presolve import compile_program
from tests.support.enclosure import (
    READINGS,
    enclose_columns,
    enclose_objective,
    searched_part,
    tape_values,
)


def orthogonal_fit(seed, count, degree):
    rng = np.random.default_rng(seed)
    seen = np.sort(rng.uniform(0, 7, count)).round(1)
    heights = (6 - 0.6 * seen + rng.normal(0, 0.3, count)).round(1)
    a = np.array([pr.Variable(f"a{k}", -10 / 3**k, 10 / 3**k) for k in range(degree + 1)])
    x = pr.variables("x", count, seen - 0.5, seen + 0.5)
    curve = sum(c * x**k for k, c in enumerate(a))
    return pr.Problem(minimize=(rng.choice([1, 0.7], count) * (x - seen) ** 2 + (curve - heights) ** 2).sum())


def curve_in_a_sum(seed):
    """Every other one misses being a polynomial in the sum by one coefficient."""
    rng = random.Random(seed)
    x, y = pr.Variable("x", -3, 3), pr.Variable("y", -3, 3)
    p, q, a, b = (rng.choice([1, 2, -3, 0.5, 0.1]) for _ in range(4))
    factor = a * (p * p * x**2 + 2 * p * q * x * y + q * q * y**2) + b * p * x + (b * q + seed % 2) * y + 5
    return pr.Problem(minimize=(p * x + q * y + rng.choice([0, 1])) ** rng.randint(1, 3) * factor)


@pytest.mark.parametrize("make", [lambda seed: orthogonal_fit(seed, 7, 1 + seed % 3), curve_in_a_sum])
def test_the_program_encloses_the_objective_tightly_in_both_readings(make):
    rng = random.Random(0)
    for seed in range(30):
        problem = make(seed)
        program = compile_program(problem._tape)
        point = [round(rng.uniform(v.lb + 0.01, v.ub - 0.01), 2) for v in problem.variables]
        for read in READINGS:
            value = tape_values(problem._tape, point, read)[0]
            lo, hi = enclose_objective(
                program, enclose_columns(program, searched_part(program, [read(v) for v in point]))
            )
            assert lo <= value <= hi <= lo + Fraction(1, 10**9) * (1 + abs(value))


@pytest.mark.parametrize(("degree", "most_nodes"), [(1, 200), (2, 2000)])
def test_a_fit_with_errors_in_its_variables_takes_few_nodes(degree, most_nodes):
    assert pr.solve(orthogonal_fit(0, 10, degree), node_limit=most_nodes).status == "optimal"
