"""Seeded models of each kind that a strategy is made for, with points known to be feasible."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np

import polyrobust as pr
from tests.support.enclosure import Undefined, tape_admits, tape_values


def at_most(value):
    """The greatest double that does not exceed a rational."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def at_least(value):
    return -at_most(-value)


def exact_values(problem, point):
    """The objective in the problem's own sense, then the rows."""
    objective, *rows = tape_values(problem._tape, point, Fraction)
    return [-objective if problem.sense == "maximize" else objective, *rows]


def is_feasible(problem, point):
    try:
        return tape_admits(problem._tape, point, Fraction)
    except Undefined:
        return False


def sparse(rng, x, terms=4, powers=(1, 1, 2, 3)):
    def term():
        factors = rng.sample(x, rng.randint(1, min(3, len(x))))
        return (
            rng.randint(1, 90) / rng.choice([10, -10]) * math.prod(v ** rng.choice(powers) for v in factors)
        )

    return sum(term() for _ in range(terms))


def linear(rng, x):
    return sum(rng.choice([-3, -2, -1, 0.5, 1, 2, 3]) * v for v in x)


def quadratic(rng, x):
    convex = sum(linear(rng, x) ** 2 for _ in range(2)) + linear(rng, x)
    pairs = itertools.combinations_with_replacement(x, 2)
    return rng.choice([convex, -convex, linear(rng, x), sum(rng.uniform(-2, 2) * a * b for a, b in pairs)])


def convex(rng, x):
    return sum(linear(rng, x) ** 2 + v**2 / 10 for v in x)


def dense(rng, x):
    monomials = (m for degree in range(1, 5) for m in itertools.combinations_with_replacement(x, degree))
    return sum(rng.uniform(-1, 1) * math.prod(monomial) for monomial in monomials)


def signomial(rng, x):
    return sparse(rng, x, powers=(1, 2, -1, -2, 0.5, 1.5, 1 / 3, -0.7))


def nested(rng, x):
    a, b, c = (sparse(rng, x, 2, (1, 1, 2)) + rng.choice([0, 1, 7]) for _ in range(3))
    return rng.choice([a * b, a / b, a * b**2, a * b ** (2 / 3), (a + b**2) ** 0.5, a**3, b**-2]) + c


def dyadic(rng, x):
    """Its value on the grid is a double, so an equality can hold there exactly."""
    return linear(rng, x) + rng.choice([0, 0, 1, -2]) * rng.choice(x) * rng.choice(x)


# The bounds to choose from, the share of integer variables, and what makes a function.
FAMILIES = {
    "nonnegative": ([(0, 2), (0.5, 3)], 0, sparse),
    "mixed_signs": ([(-2, 2), (-3, -0.5), (0, 2), (-1, 3)], 0, sparse),
    "quadratic": ([(-2, 2), (0, 1), (-1, 3)], 0, quadratic),
    "convex": ([(-2, 2), (0, math.inf), (-math.inf, math.inf), (0, 1)], 0.3, convex),
    "discrete": ([(0, 1), (-1, 1), (0, 3)], 1, sparse),
    "dense": ([(0, 1), (-1, 1), (0.5, 2)], 0, dense),
    "dense_integer": ([(0, 2), (-2, 2)], 0.5, dense),
    "signomial": ([(0.125, 4), (0, 2), (1, 30)], 0, signomial),
    "nested": ([(0, 2), (-1, 2)], 0, nested),
    "integer": ([(0, 1), (-3, 3), (0, 6)], 0.7, sparse),
    "equalities": ([(-2, 2), (0, 3)], 0.2, sparse),
    "unbounded": ([(0, math.inf), (-math.inf, math.inf), (-math.inf, 1), (0, 2)], 0.2, sparse),
    "badly_scaled": ([(0, 1e-4), (-1e5, 1e5), (1e3, 1e3 + 1), (0, 1)], 0, sparse),
}


def random_point(rng, variables, on_grid=False):
    def coordinate(variable):
        lb = variable.lb if math.isfinite(variable.lb) else -4
        ub = variable.ub if math.isfinite(variable.ub) else 4
        value = lb + (ub - lb) * rng.randint(0, 8) / 8 if on_grid else rng.uniform(lb, ub)
        return float(round(value) if variable.integer else value)

    return [coordinate(variable) for variable in variables]


def random_model(family, seed):
    """A problem and feasible points of it. Most rows are tight to the last bit at the first point."""
    rng = random.Random(f"{family} {seed}")
    while True:
        try:
            problem, anchor = _anchored_model(rng, family)
        except Undefined:
            continue
        samples = (random_point(rng, problem.variables, on_grid=k % 2) for k in range(6))
        return problem, np.array([anchor, *(point for point in samples if is_feasible(problem, point))])


def _anchored_model(rng, family):
    bounds, integer_share, function = FAMILIES[family]
    count = rng.randint(3, 4) if function is dense else rng.randint(2, 4)
    x = [
        pr.Variable(f"x{i}", *rng.choice(bounds), integer=rng.random() < integer_share) for i in range(count)
    ]
    anchor = random_point(rng, x, on_grid=family == "equalities" or rng.random() < 0.3)
    scales = [1e-6, 1, 1e6] if family == "badly_scaled" else [1]
    objective = function(rng, x) * rng.choice(scales) + linear(rng, x)
    function = linear if function is convex else function
    bodies = [rng.choice([function, function, linear])(rng, x) * rng.choice(scales) for _ in range(3)]
    bodies = bodies[: rng.randint(0, 3)]
    pinned = [dyadic(rng, x) for _ in range(rng.randint(1, count - 1))] if family == "equalities" else []
    values = exact_values(
        pr.Problem(minimize=objective, subject_to=[g <= 0 for g in bodies + pinned]), anchor
    )
    rows = []
    for body, value in zip(bodies, values[1:], strict=False):
        room = rng.choice([0, 0, abs(value) / 2])
        rows.append(body <= at_least(value + room) if rng.random() < 0.5 else body >= at_most(value - room))
    rows += [body == float(value) for body, value in zip(pinned, values[1 + len(bodies) :], strict=True)]
    return pr.Problem(**{rng.choice(["minimize", "maximize"]): objective}, subject_to=rows), anchor


def boxes_around(rng, problem, point, count):
    """Boxes that hold the point, often on a face: the point itself, then any size up to the whole range."""
    lower, upper = problem._tape.lower, problem._tape.upper
    sizes = rng.choice([1, 1, 0.3, 0.03, 1e-4, 1e-9, 1e-15], (count, 1))
    shares = sizes * rng.choice([0, 0.1, 0.7, 1, 2], (2, count, len(point)))
    reach = shares * np.where(np.isfinite(upper - lower), upper - lower, 8)
    reach[shares >= 1] = np.inf
    reach[:, 0] = 0
    return np.maximum(point - reach[0], lower), np.minimum(point + reach[1], upper)


def planted_model(seed, integer=False):
    """A problem whose optimum is known: that value, plus squares and multiples of rows that vanish there."""
    rng = random.Random(seed)
    count, optimum = rng.randint(2, 3), rng.choice([8.0, -12.0, 20.0])
    x = [pr.Variable(f"x{i}", rng.choice([0, -1]), 2, integer=integer and i == 0) for i in range(count)]
    best = [1.0 if v.integer else rng.randint(1, 7) / 4 for v in x]
    step = [v - value for v, value in zip(x, best, strict=True)]
    # Every row rises along the last variable, so the feasible set has an interior next to the optimum.
    slacks = [
        step[-1] + rng.choice([-1, 0.5, 1]) * step[0] * (rng.choice(x) - best[0]) * rng.choice([step[0], 1])
        for _ in range(rng.randint(1, 2))
    ]
    objective = optimum + sum(s**2 * (1 + rng.choice(x) ** 2) for s in step)
    objective += sum(rng.choice([0.5, 2]) * slack for slack in slacks)
    rows = [slack >= 0 for slack in slacks]
    if rng.random() < 0.5:
        return pr.Problem(minimize=objective, subject_to=rows), optimum
    return pr.Problem(maximize=-objective, subject_to=rows), -optimum
