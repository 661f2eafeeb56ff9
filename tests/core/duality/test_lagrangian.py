"""The Lagrangian bound holds for any centre and any multipliers, and is exact at a convex KKT point."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._compile.presolve import compile_program
from polyrobust._core.duality.lagrangian import lagrangian_bound
from polyrobust._core.model.program import LoadedProgram
from tests.support import families
from tests.support.functions import Undefined, columns_and_values, random_function

MODELS = 40
BOXES = 60


def monomial(rng, x):
    powers = (1, 1, 2, -1, 0.5, 1 / 3, -0.7, 3)
    return math.prod(v ** rng.choice(powers) for v in rng.sample(x, rng.randint(1, len(x))))


def geometric(rng, x):
    inner = (monomial(rng, x) + rng.choice([1, x[0]])) ** rng.choice([0.5, 2.5, -1.5])
    lesser = rng.choice([1, monomial(rng, x), monomial(rng, x) + x[0] + 2, inner])
    return rng.choice([lesser, lesser - monomial(rng, x), -monomial(rng, x)])


KINDS = {
    "quadratic": (-2, families.quadratic),
    "polynomial": (-2, families.sparse),
    "signomial": (0, families.signomial),
    "nested": (-1, families.nested),
    "geometric": (0, geometric),
    "functions": (-1, lambda rng, x: random_function(rng, x, 2)),
}


def planted(rng, least, function):
    """A Program whose rows are all tight at a point, the columns there, and the objective."""
    while True:
        x = list(pr.variables("x", rng.randint(2, 3), least, 3))
        try:
            rows = [function(rng, x) + 0 * x[0] <= 0 for _ in range(rng.randint(0, 2))]
            problem = pr.Problem(minimize=function(rng, x) + families.linear(rng, x), subject_to=rows)
            program = compile_program(problem._tape, presolve=False)
            point = [rng.choice([0, 1, *(rng.uniform(least, 3) for _ in range(6))]) for _ in x]
            columns, values = (np.array(part, float) for part in columns_and_values(program, point))
        except (Undefined, pr.ModelError):
            continue
        if max(abs(columns).max(), abs(values).max()) < 1e4:
            lower, upper = values - 1e-12 * (1 + abs(values)), values + 1e-12 * (1 + abs(values))
            lower[0], upper[0] = -np.inf, np.inf
            return replace(program, row_lower=lower, row_upper=upper), columns, values[0]


def box_and_centre(rng, program, columns):
    """The point is mostly at a corner, where a minorant is most likely to have its least value."""
    count, scale = len(columns), rng.choice([0.003, 0.03, 0.3, 1, 3])
    reach = (
        scale * rng.choice([0, 1, np.inf], (2, count), p=[0.45, 0.53, 0.02]) * rng.uniform(0.2, 1, (2, count))
    )
    reach += 1e-13 * abs(columns)
    lower, upper = (
        np.maximum(columns - reach[0], program.lower),
        np.minimum(columns + reach[1], program.upper),
    )
    share = rng.choice([0, 1, rng.random(), rng.random()], count)
    return lower, upper, share * lower.clip(columns - 3) + (1 - share) * upper.clip(None, columns + 3)


@pytest.mark.parametrize("kind", KINDS)
def test_no_feasible_point_is_below_the_bound(kind):
    rng, numbers, close = random.Random(kind), np.random.default_rng(0), 0
    for _ in range(MODELS):
        program, columns, value = planted(rng, *KINDS[kind])
        loaded = LoadedProgram(program)
        for _ in range(BOXES):
            multipliers = numbers.normal(size=len(program.constant)) * numbers.choice(
                [0, 1, 5], len(program.constant)
            )
            known, wanted = value - numbers.choice([1, 100, np.inf]), value + numbers.choice([-1e-3, 1e-3, 1])
            box = box_and_centre(numbers, program, columns)
            bound = lagrangian_bound(loaded, *box, multipliers, known, wanted)
            assert bound <= value + 1e-9 * (1 + abs(value))
            close += bound > value - 1e-2
    assert close > MODELS * BOXES / 50


def bound_at(problem, point, multipliers, optimum):
    program = compile_program(problem._tape, presolve=False)
    columns = np.array(columns_and_values(program, point)[0], float)
    weights = np.zeros(len(program.constant))
    weights[1 : 1 + len(multipliers)] = multipliers
    loaded = LoadedProgram(program)
    return lagrangian_bound(loaded, program.lower, program.upper, columns, weights, -np.inf, optimum - 1e-9)


def test_a_product_that_is_kept_up_is_convex_in_its_logarithm():
    x, y = pr.variables("x", 2, 1e-30, np.inf)
    problem = pr.Problem(minimize=x + 4 * y, subject_to=[x * y >= 1])
    assert bound_at(problem, [2, 0.5], [-2], 4) == pytest.approx(4, abs=1e-9)


def test_a_geometric_program_is_exact_on_a_vast_box():
    x, y = pr.variables("x", 2, 1e-30, 1e30)
    problem = pr.Problem(minimize=1 / (x * y), subject_to=[x + y <= 2])
    assert bound_at(problem, [1, 1], [1], 1) == pytest.approx(1, abs=1e-9)


def test_an_indefinite_quadratic_on_a_ball_is_exact_through_a_singular_hessian():
    x, y, z = pr.variables("x", 3, -1, 1)
    problem = pr.Problem(minimize=-2 * x * y - 2 * y * z, subject_to=[x**2 + y**2 + z**2 <= 1])
    root = math.sqrt(2)
    assert bound_at(problem, [0.5, 1 / root, 0.5], [root], -root) == pytest.approx(-root, abs=1e-8)


def test_free_columns_lose_nothing_where_the_lagrangian_is_strictly_convex():
    x, y = pr.variables("x", 2, -np.inf, np.inf)
    problem = pr.Problem(minimize=(x - 0.1) ** 2 + (y - 0.3) ** 2 + x**2 + y**2)
    assert bound_at(problem, [0.05, 0.15], [], 0.05) == pytest.approx(0.05, abs=1e-9)


def test_a_pole_within_the_box_does_not_pass_for_convexity():
    x = pr.Variable("x", -2, 2)
    assert bound_at(pr.Problem(minimize=x**-2 + 2 * x), [1], [], 3) <= 0.25 - 4
