import itertools
import math
import os
import random

import numpy as np
import pytest

import polyrobust as pr
from benchmarks import generators
from tests.support.survival import least_bound_around

SEEDS = int(os.environ.get("POLYROBUST_SEEDS", "25"))


def monomial(rng, x, exponents, most_factors):
    factors = rng.sample(list(x), rng.randint(1, min(most_factors, len(x))))
    return math.prod(factor ** rng.choice(exponents) for factor in factors)


def function(rng, x, exponents, terms, most_factors=2, negative_share=0.5):
    return sum(
        (-1 if rng.random() < negative_share else 1)
        * rng.choice([1, 2, 3, 0.1, 0.7, 2.3])
        * monomial(rng, x, exponents, most_factors)
        for _ in range(terms)
    )


def through(rng, body, x, inside):
    """A row that holds at a point."""
    value = pr.check(pr.Problem(minimize=body, subject_to=[sum(x) >= -1e30]), inside).objective
    return body <= round(value + rng.choice([0.01, 0.5]), 3)


def boxed(rng, count, lowers, widths):
    lower = [rng.choice(lowers) for _ in range(count)]
    x = [pr.Variable(f"x{i}", lo, lo + rng.choice(widths)) for i, lo in enumerate(lower)]
    return x, {v.name: v.lb + rng.uniform(0.2, 0.8) * min(v.ub - v.lb, 3) for v in x}


def polynomial(rng):
    x, inside = boxed(rng, rng.randint(2, 5), [-2, -0.3, 0, 1], [1, 2.5, 4])
    rows = [through(rng, function(rng, x, [1, 1, 2, 3, 5], 4, 3), x, inside) for _ in range(2)]
    return function(rng, x, [1, 1, 2, 3, 4], 6, 3), rows, x


def signomial(rng):
    x, inside = boxed(rng, rng.randint(2, 8), [0, 0.1, 0.5], [2, 5])
    exponents = rng.choice([[1, 2, 0.5, 1.7], [1, -1, 0.3, -0.6, 2]])
    longest = rng.choice([3, 8])
    rows = [through(rng, function(rng, x, exponents, 3, longest), x, inside) for _ in range(2)]
    nested = function(rng, x, exponents, 2, 2, 0) ** rng.choice([0.5, 1.5, -1]) * rng.choice(x)
    return function(rng, x, exponents, 4, longest, rng.choice([0, 0.3])) + nested, rows, x


def quotients(rng):
    x, inside = boxed(rng, rng.randint(2, 4), [-2, 0], [2, 4])
    rows = [through(rng, function(rng, x, [1, 2], 3), x, inside)]
    divisor = 1 + function(rng, x, [2], 2, 1, 0)
    return function(rng, x, [1, 2], 3) / divisor + rng.choice(x) / (rng.choice(x) + 2.5), rows, x


def bilinear(rng):
    x, inside = boxed(rng, 6, [0], [1, 3])
    left, right = x[:3], x[3:]
    rows = [through(rng, function(rng, group, [1], 4, 1), x, inside) for group in (left, right, left)]
    return sum(rng.randint(-5, 5) * a * b for a in left for b in right) + sum(x), rows, x


def convex_forms(rng):
    x, inside = boxed(rng, rng.randint(2, 5), [-3, 0], [4, math.inf])

    def form():
        root = np.array(
            [[rng.randint(-3, 3) / rng.choice([1, 10]) for _ in x] for _ in x[rng.randint(0, 1) :]]
        )
        square = root.T @ root + rng.choice([0, 0.1]) * np.eye(len(x))
        return sum(square[i, k] * a * b for i, a in enumerate(x) for k, b in enumerate(x))

    rows = [through(rng, form(), x, inside), through(rng, sum(x), x, inside)]
    if rng.random() < 0.3:
        return (
            function(rng, x, [1], 3, 1) / (0.5 + form()) ** 0.5,
            [pr.Constraint(form(), 0.01, 50), rows[1]],
            x,
        )
    return form() + function(rng, x, [1], 3, 1) + rng.choice([0, 1]) * x[0] ** 3, rows, x


def concave_squares(rng):
    x, inside = boxed(rng, 4, [-3, 0], [1, 4])

    def squares():
        weights = np.array([[rng.randint(-3, 3) / rng.choice([1, 10]) for _ in range(2)] for _ in range(2)])
        pairs = zip(weights, np.reshape(rng.sample(list(x), 4), (2, 2)), strict=True)
        return sum(p * p * a * a + 2 * p * q * a * b + q * q * b * b for (p, q), (a, b) in pairs)

    rows = [through(rng, -squares(), x, inside), through(rng, sum(x), x, inside)]
    return function(rng, x, [1], 3, 1) - squares(), rows, x


def norms(rng):
    x, inside = boxed(rng, rng.randint(2, 4), [-2, 0], [2, 4])

    def norm():
        squares = sum(rng.choice([1, 0.3]) * (v - rng.choice([*x, 0.7, -1]) / 2) ** 2 for v in x)
        return (squares + rng.choice([0, 0.1])) ** 0.5

    objective = norm() * rng.choice([1, x[0] + 2]) + rng.choice([1, -0.5]) * norm() + function(rng, x, [1], 2)
    return objective, [through(rng, norm(), x, inside)], x


def separable(rng):
    lowers, powers = rng.choice(
        [([-3, -0.5, 1], [2, 3, 4, 7]), ([0, 0.2], [0.5, 1.3, 2, 3]), ([0.1], [-2, -0.5, 2])]
    )
    x, inside = boxed(rng, rng.randint(1, 4), lowers, [1, 4])

    def curves():
        return sum(rng.uniform(-3, 3) / max(p, 1) ** 2 * v**p for v in x for p in powers)

    return curves() + rng.choice([0, 1]) * x[0] * x[-1], [through(rng, curves(), x, inside)], x


def coercive(rng):
    x = [pr.Variable(f"x{i}", rng.choice([-math.inf, -1])) for i in range(rng.randint(1, 3))]
    return sum(rng.choice([0.1, 1]) * v**6 for v in x) + function(rng, x, [1, 2], 5), [], x


def curves_in_sums(rng):
    x = [pr.Variable(f"x{i}", rng.choice([-math.inf, -3])) for i in range(2)]

    def curve(p, q):
        a, b, c = rng.randint(1, 3), rng.randint(-9, 9), rng.randint(-9, 9)
        square = p * p * x[0] ** 2 + 2 * p * q * x[0] * x[1] + q * q * x[1] ** 2
        return (p * x[0] + q * x[1] + rng.randint(0, 2)) ** 2 * (a * square + b * p * x[0] + b * q * x[1] + c)

    return curve(1, rng.randint(1, 3)) + curve(2, -rng.randint(1, 3)), [], x


def errors_in_variables(rng):
    a = [pr.Variable(f"a{k}", -2, 2) for k in range(rng.randint(2, 3))]
    seen = [round(k + rng.uniform(0, 0.5), 2) for k in range(5)]
    x = [pr.Variable(f"x{k}", value - 1, value + 1) for k, value in enumerate(seen)]
    cost = sum(
        rng.choice([1, 0.3]) * (v - value) ** 2
        + (sum(c * v**k for k, c in enumerate(a)) - round(rng.uniform(0, 3), 1)) ** 2
        for v, value in zip(x, seen, strict=True)
    )
    return cost, [], [*a, *x]


FAMILIES = [polynomial, signomial, quotients, bilinear, convex_forms, concave_squares, norms, separable]
FAMILIES += [coercive, curves_in_sums, errors_in_variables]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_best_known_point_survives_a_search_with_its_own_value_as_the_cutoff(family):
    for seed in range(SEEDS):
        objective, rows, x = family(random.Random(seed))
        problem = pr.Problem(minimize=objective, subject_to=[*rows, sum(x) >= -1e30])
        best = pr.solve(problem, node_limit=100, rel_gap=1e-7, margin=0)
        if best.x is None or abs(best.objective) > 1e12:
            continue
        point = [best[variable] for variable in x]
        for excess, nodes in [(0, 40), (0.05, 120)]:
            gamma = best.objective + excess * (1 + abs(best.objective))
            bound = least_bound_around(objective, rows, x, point, gamma, nodes)
            assert bound is not None and bound <= best.objective, seed


def integer_model(rng):
    """Dyadic coefficients, so that NumPy enumerates it exactly."""
    domains = [rng.choice([range(2), range(2), range(4), range(-2, 3)]) for _ in range(rng.randint(5, 8))]
    x = [pr.Variable(f"x{i}", d[0], d[-1], integer=True) for i, d in enumerate(domains)]
    grid = np.array(list(itertools.product(*domains)), dtype=float).T
    inside = rng.randrange(grid.shape[1])

    def body(terms, products):
        pairs = [(rng.randrange(len(x)), rng.randrange(len(x))) for _ in range(products)]
        pairs += [(i, None) for i in rng.sample(range(len(x)), terms)]
        weights = [rng.choice([-1, 1]) * rng.randint(1, 40) / rng.choice([1, 1, 4]) for _ in pairs]
        return [
            sum(w * v[i] * (1 if k is None else v[k]) for w, (i, k) in zip(weights, pairs, strict=True))
            for v in (x, grid)
        ]

    rows, feasible = [], np.ones(grid.shape[1], dtype=bool)
    for _ in range(rng.randint(2, 4)):
        row, values = body(rng.randint(3, 5), rng.choice([0, 0, 2]))
        equality = rng.random() < 0.2
        side = values[inside] + (0 if equality else rng.randint(0, 12) / 2)
        rows.append(row == side if equality else row <= side)
        feasible &= values == side if equality else values <= side
    objective, values = body(len(x), rng.choice([0, 3, 6]))
    best = np.flatnonzero(feasible)[values[feasible].argmin()]
    return objective, rows, x, grid[:, best], values[best]


def test_cuts_and_probing_keep_the_enumerated_optimum():
    for seed in range(4 * SEEDS):
        objective, rows, x, point, optimum = integer_model(random.Random(seed))
        for gamma, nodes in [(optimum, 1), (optimum + 20, 3), (math.inf, 10)]:
            bound = least_bound_around(objective, rows, x, point, gamma, nodes)
            assert bound is not None and bound <= optimum, seed
        result = pr.solve(pr.Problem(minimize=objective, subject_to=rows), rel_gap=0)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum)), seed


def test_an_objective_in_tenths_is_closed_to_the_last_step():
    rng = random.Random(0)
    for _ in range(SEEDS):
        tenths, weights = ([rng.randint(1, 30) for _ in range(8)] for _ in range(2))
        x = pr.variables("x", 8, 0, 1, integer=True)
        problem = pr.Problem(
            maximize=np.array(tenths) / 10 @ x + 0.03, subject_to=[np.array(weights) @ x <= 50]
        )
        choices = np.array(list(itertools.product([0, 1], repeat=8)))
        optimum = (choices @ tenths)[choices @ weights <= 50].max() / 10 + 0.03
        result = pr.solve(problem)
        assert result.objective == pytest.approx(optimum)
        assert optimum - 1e-12 <= result.global_bound <= optimum + 1e-3


@pytest.mark.parametrize("weight", [1.0, 1.5, 2.0, 3.9, 50.0])
def test_a_leading_term_that_another_keeps_up_with_cuts_no_tail(weight):
    z = pr.Variable("z", -5, -4)
    x = pr.Variable("x", 1e45, 2e45)
    assert pr.solve(pr.Problem(minimize=x, subject_to=[weight * z * x + 3 * x <= 0])).objective == 1e45
    x = pr.Variable("x", 0)
    assert (
        pr.solve(pr.Problem(maximize=x**0.25, subject_to=[weight * z * x + 3 * x <= 0])).status == "unbounded"
    )


@pytest.mark.parametrize("spread", [0, 20])
def test_the_units_of_unbounded_variables_do_not_matter(spread):
    rng = np.random.default_rng(5)
    matrix = np.vstack([rng.integers(-9, 10, (10, 20)), np.ones(20)])
    centres = rng.integers(0, 5, 20)
    x = 2.0 ** rng.integers(-spread, spread + 1, 20) * pr.variables("x", 20, 0)
    rows = matrix @ x <= matrix @ np.ones(20) + 20
    result = pr.solve(pr.Problem(maximize=(x * x - 2 * centres * x).sum(), subject_to=rows), node_limit=1000)
    assert result.status == "optimal"


def test_a_convex_equality_bounds_its_free_variables():
    x, y = pr.Variable("x"), pr.Variable("y")
    result = pr.solve(pr.Problem(minimize=x * y, subject_to=[x * x + x * y + y * y == 3]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3, rel=1e-4))


def test_a_dense_model_is_as_easy_when_its_rows_imply_its_bounds():
    form = np.random.default_rng(0).normal(size=(7, 7)).round(2)
    form += form.T

    def solve_within(reach):
        x = pr.variables("x", 7, -reach, reach)
        return pr.solve(pr.Problem(minimize=x @ form @ x, subject_to=[x @ x <= 1]))

    free, boxed = solve_within(math.inf), solve_within(1)
    assert free.global_bound <= np.linalg.eigvalsh(form)[0] == pytest.approx(free.objective, rel=1e-4)
    assert free.nodes <= 1.5 * boxed.nodes


def styblinski_tang(count):
    x = pr.variables("x", count, -5, 5)
    return pr.Problem(minimize=(x**4 - 16 * x**2 + 5 * x).sum())


def medians(count):
    x, places = pr.variables("x", 2, 0, 1), np.random.default_rng(0).random((count, 2))
    return pr.Problem(minimize=sum(((x - place) ** 2).sum() ** 0.5 for place in places))


def circles(count, multiplied_out=False):
    x, y = pr.variables("x", count, 0, 1), pr.variables("y", count, 0, 1)
    distance = pr.Variable("distance")

    def square(a, b):
        return a * a - 2 * a * b + b * b if multiplied_out else (a - b) ** 2

    pairs = itertools.combinations(range(count), 2)
    apart = [square(x[i], x[k]) + square(y[i], y[k]) >= distance for i, k in pairs]
    return pr.Problem(maximize=distance, subject_to=[apart, x[:-1] <= x[1:]])


def low_rank_concave(count, rank):
    """Ten of the variables are in the form, and the others keep the model on the lifted LP."""
    rng = np.random.default_rng(0)
    x, root = pr.variables("x", count, 0, 1), rng.integers(-5, 6, (rank, 10))
    form = sum(weight * x[i] * x[k] for (i, k), weight in np.ndenumerate(root.T @ root))
    rows = rng.integers(-10, 20, (5, 10)) @ x[:10] <= 20
    return pr.Problem(minimize=x[10:] @ (x[10:] - 1) - form, subject_to=[rows, x.sum() <= count / 2])


def integer_chain(count, seed):
    rng = np.random.default_rng(seed)
    x = pr.variables("x", count, -10, 10, integer=True)
    products = sum(rng.integers(-9, 10, count - step) @ (x[step:] * x[: count - step]) for step in (0, 1, 5))
    rows = rng.integers(-5, 10, (3, count)) @ x <= 7
    return pr.Problem(minimize=products + rng.integers(-9, 10, count) @ x, subject_to=rows)


@pytest.mark.parametrize(
    ("make", "most_nodes"),
    [
        (lambda: pr.example("section2"), 40),
        (lambda: pr.example("example1"), 5),
        (lambda: pr.example("example2"), 100),
        (lambda: pr.example("example3"), 450),
        (lambda: generators.pooling(6, 3, 5, 3, seed=4), 300),
        (lambda: generators.signomial_design(5, 3, 6), 150),
        (lambda: circles(5), 330),
        (lambda: circles(6, multiplied_out=True), 1500),
        (lambda: integer_chain(24, 3), 1000),
        (lambda: low_rank_concave(70, 3), 20),
        (lambda: styblinski_tang(30), 5),
        (lambda: medians(20), 5),
    ],
    ids=[
        "section2",
        "example1",
        "example2",
        "example3",
        "pooling",
        "signomial",
        "circles",
        "circles multiplied out",
        "integer chain",
        "low rank",
        "separable",
        "norms",
    ],
)
def test_node_counts_do_not_grow(make, most_nodes):
    result = pr.solve(make(), node_limit=20_000)
    assert result.status == "optimal"
    assert result.nodes <= most_nodes
