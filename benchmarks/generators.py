"""Seeded families of models that scale in variables, degree and terms. Every model is feasible."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable
from functools import partial

import numpy as np

import polyrobust as pr
from benchmarks.power_control import power_control

Maker = Callable[[], pr.Problem]


def monomials(rng: random.Random, variables: int, degree: int, terms: int | None) -> np.ndarray:
    """Exponents of `terms` distinct monomials of degree 1 to `degree`, or of all of them."""
    # A monomial is a choice of `degree` factors with repetition, where the extra factor `variables` is 1.
    if terms is None or terms >= math.comb(variables + degree, degree) - 1:
        chosen = list(itertools.combinations_with_replacement(range(variables + 1), degree))[:-1]
    else:
        found: set[tuple[int, ...]] = set()
        while len(found) < terms:
            places = sorted(rng.sample(range(variables + degree), degree))
            if places[0] < variables:
                found.add(tuple(place - rank for rank, place in enumerate(places)))
        chosen = sorted(found)
    return np.array([np.bincount(factors, minlength=variables + 1)[:-1] for factors in chosen])


def _uniform(rng: random.Random, low: float, high: float, count: int) -> np.ndarray:
    return np.array([round(rng.uniform(low, high), 2) for _ in range(count)])


def dense_polynomial(
    variables: int, degree: int, terms: int | None = None, rows: int = 2, seed: int = 0
) -> pr.Problem:
    """Random polynomials on a box, each with `terms` monomials or with all of them."""
    rng = random.Random(seed)
    lower, upper = _uniform(rng, 0, 0.5, variables), _uniform(rng, 1, 1.5, variables)
    x = pr.variables("x", variables, lower, upper)
    inside = lower + (upper - lower) * _uniform(rng, 0.2, 0.8, variables)

    def polynomial() -> tuple[pr.Expression, float]:
        exponents = monomials(rng, variables, degree, terms)
        coefficients = _uniform(rng, -10, 10, len(exponents))
        return pr.signomial(coefficients, exponents, x), coefficients @ (inside**exponents).prod(axis=1)

    objective, _ = polynomial()
    bodies = [polynomial() for _ in range(rows)]
    return pr.Problem(minimize=objective, subject_to=[body <= math.ceil(value + 1) for body, value in bodies])


def box_qp(variables: int, density: float = 0.5, seed: int = 0) -> pr.Problem:
    """An indefinite quadratic on the unit box, with about that share of all products."""
    rng = random.Random(seed)
    x = pr.variables("x", variables, 0, 1)
    pairs = [pair for pair in itertools.combinations_with_replacement(x, 2) if rng.random() < density]
    quadratic = sum(rng.randint(-50, 50) * left * right for left, right in pairs)
    return pr.Problem(minimize=quadratic + _uniform(rng, -50, 50, variables) @ x)


def ball_qp(variables: int, rows: int = 0, seed: int = 0) -> pr.Problem:
    """A dense indefinite quadratic on the unit ball, cut by linear rows."""
    rng = random.Random(seed)
    x = pr.variables("x", variables, -1, 1)
    exponents = monomials(rng, variables, 2, None)
    objective = pr.signomial(_uniform(rng, -1, 1, len(exponents)), exponents, x)
    cuts = [_uniform(rng, -1, 1, variables) @ x <= 0.3 for _ in range(rows)]
    return pr.Problem(minimize=objective, subject_to=[x @ x <= 1, *cuts])


def pooling(sources: int, pools: int, products: int, qualities: int = 1, seed: int = 0) -> pr.Problem:
    """Blends sources through pools into products with limits on impurities, for the most profit."""
    rng = random.Random(seed)
    impurity = _uniform(rng, 0.5, 4, sources * qualities).reshape(sources, qualities)
    impurity[-1] = _uniform(rng, 0.5, 1.2, qualities)  # one clean source, so that some blend can be sold
    allowed = _uniform(rng, 1.5, 3, products * qualities).reshape(products, qualities)
    cost = np.round(18 - 3 * impurity.mean(axis=1) + _uniform(rng, -1, 1, sources), 2)
    price = np.round(22 - 4 * allowed.mean(axis=1) + _uniform(rng, -1, 1, products), 2)
    supply, demand = _uniform(rng, 80, 200, sources), _uniform(rng, 80, 200, products)

    share = pr.variables("share", (sources, pools), 0, 1)
    flow = pr.variables("flow", (pools, products), 0, demand)
    # Each pool draws on most sources, and one source also goes straight to the products.
    links = np.array([[rng.random() < 0.7 or i == sources - 1 for j in range(pools)] for i in range(sources)])
    direct = pr.variables("direct", products, 0, demand)
    used = np.array([
        [sum(share[i, j] * flow[j, k] for j in np.flatnonzero(links[i])) + (direct[k] if i == 0 else 0)
         for k in range(products)]
        for i in range(sources)
    ], dtype=object)  # fmt: skip
    made = flow.sum(axis=0) + direct
    rows = {
        "mix": [share[links[:, j], j].sum() == 1 for j in range(pools)],
        "supply": [used[i].sum() <= supply[i] for i in range(sources) if links[i].any() or i == 0],
        "demand": made <= demand,
        "quality": [
            [impurity[:, q] @ used[:, k] <= allowed[k, q] * made[k] for q in range(qualities)]
            for k in range(products)
        ],
    }
    return pr.Problem(maximize=price @ made - cost @ used.sum(axis=1), subject_to=rows)


def signomial_design(
    variables: int, degree: float = 2, terms: int = 6, rows: int = 3, seed: int = 0
) -> pr.Problem:
    """A posynomial cost under signomial limits, with real exponents of at most `degree` in size."""
    rng = random.Random(seed)
    x = pr.variables("x", variables, 0.2, 5)
    inside = _uniform(rng, 0.7, 1.5, variables)

    def function(count: int, negative_share: float) -> tuple[pr.Expression, float]:
        exponents = np.zeros((count, variables))
        for term in exponents:
            factors = rng.sample(range(variables), min(3, variables))
            term[factors] = _uniform(rng, -degree, degree, len(factors))
        signs = [-1 if rng.random() < negative_share else 1 for _ in range(count)]
        coefficients = signs * _uniform(rng, 0.1, 2, count)
        return pr.signomial(coefficients, exponents, x), coefficients @ (inside**exponents).prod(axis=1)

    cost = function(terms, 0)[0] + _uniform(rng, 0.1, 1, variables) @ x
    limits = [function(terms, 0.35) for _ in range(rows)]
    return pr.Problem(minimize=cost, subject_to=[body <= round(value + 0.1, 2) for body, value in limits])


def portfolio(assets: int, most: int, seed: int = 0) -> pr.Problem:
    """The least variance for a given return, with at most `most` assets and none below 5% of the whole."""
    rng = random.Random(seed)
    loadings = _uniform(rng, -1, 1, 6 * assets).reshape(assets, 6)
    covariance = np.round(loadings @ loadings.T / 2 + np.diag(_uniform(rng, 0.3, 1.5, assets)), 4)
    x, held = pr.variables("x", assets, 0, 1), pr.variables("held", assets, 0, 1, integer=True)
    rows = [x.sum() == 1, _uniform(rng, 0.02, 0.2, assets) @ x >= 0.12, held.sum() <= most]
    return pr.Problem(minimize=x @ covariance @ x, subject_to=[*rows, x <= 0.4 * held, x >= 0.05 * held])


def _family(name: str, make: Callable[..., pr.Problem], sizes: list[tuple[int, ...]]) -> dict[str, Maker]:
    return {
        "-".join(map(str, [name, *size])): partial(make, *size, seed=seed) for seed, size in enumerate(sizes)
    }


SUITES: dict[str, dict[str, Maker]] = {
    "paper": {name: partial(pr.example, name) for name in ("section2", "example1", "example2", "example3")},
    "dense": _family(
        "dense",
        dense_polynomial,
        [(3, 4), (3, 7), (4, 4), (4, 6), (5, 5), (6, 3), (6, 4), (8, 3), (8, 4, 150)],
    ),
    "boxqp": _family("boxqp", box_qp, [(10,), (15,), (20,), (25,), (30,), (40,)]),
    "ball": _family("ball", ball_qp, [(8, 0), (8, 3), (15, 0), (15, 3), (30, 0), (30, 3)]),
    "pooling": _family(
        "pooling",
        pooling,
        [(3, 1, 2, 1), (4, 2, 3, 1), (5, 2, 4, 2), (5, 3, 4, 2), (6, 3, 5, 3), (8, 3, 4, 4)],
    ),
    "portfolio": _family("portfolio", portfolio, [(20, 4), (30, 5), (40, 6), (50, 6), (60, 8), (80, 8)]),
    "power": _family("power", power_control, [(4,), (6,), (8,), (10,), (12,), (16,)]),
    "signomial": _family(
        "signomial", signomial_design, [(3, 2, 4), (4, 2, 6), (5, 3, 6), (6, 2, 8), (8, 2, 6), (10, 1, 8)]
    ),
}
