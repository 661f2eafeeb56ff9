"""What every strategy owes the search, judged in exact arithmetic through the public operations."""

import itertools
import math
import os
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._compile.strategies import make_strategy
from polyrobust._core.node.strategy import Strategy
from polyrobust._options import Options
from tests.support.families import (
    FAMILIES,
    at_least,
    at_most,
    boxes_around,
    exact_values,
    is_feasible,
    planted_model,
    random_model,
)

SEEDS = int(os.environ.get("POLYROBUST_SEEDS", 10))  # models of each family
METHODS = ["monotonic", "auto"]
SETTINGS = [("monotonic", "corner"), ("monotonic", "polyblock"), ("monotonic", "refined"), ("auto", "corner")]


@cache
def cases(family):
    """Each model with its feasible points and their exact values."""
    models = (random_model(family, seed) for seed in range(SEEDS))
    return [(problem, [(x, exact_values(problem, x)) for x in points[:4]]) for problem, points in models]


def sign_of(problem):
    return -1 if problem.sense == "maximize" else 1


def trials(family, **options):
    """Boxes around each point, with no gamma, with a loose one, and with the tightest that admits it."""
    rng = np.random.default_rng(1)
    for problem, points in cases(family):
        compiled, sign = pr.compile(problem, **options), sign_of(problem)
        for x, values in points:
            tightest = sign * at_least(sign * values[0])
            for gamma in (None, tightest, tightest + sign * abs(tightest) / 100):
                yield compiled, x, values, gamma, boxes_around(rng, problem, x, 12)


def least_slack(problem, values):
    rows = zip(problem.constraints.values(), values[1:], strict=True)
    sides = [(sign, side, value) for row, value in rows for sign, side in ((1, row.lower), (-1, row.upper))]
    slacks = (sign * (value - Fraction(side)) for sign, side, value in sides if math.isfinite(side))
    return min(slacks, default=math.inf)


def test_the_families_reach_every_strategy():
    programs = [pr.compile(problem)._loaded for family in FAMILIES for problem, _ in cases(family)]
    reached = {type(make_strategy(loaded, Options(method))) for loaded in programs for method in METHODS}
    # The families are algebraic and have no data or distances. These are sampled in tests/core/strategies.
    unreached = {kind.__name__ for kind in set(Strategy.__subclasses__()) - reached}
    assert unreached == {"LeastSquaresStrategy", "PackingStrategy", "RateStrategy"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
def test_reduction_keeps_every_feasible_point(family, method):
    shrunk = total = 0
    for compiled, x, _, gamma, (lower, upper) in trials(family, method=method):
        p, q, kept = compiled.reduce(lower, upper, gamma)
        assert kept.all(), (compiled.problem, x, gamma)
        assert ((lower <= p) & (p <= x) & (x <= q) & (q <= upper)).all(), (compiled.problem, x, gamma)
        shrunk += ((p > lower) | (q < upper)).any(axis=1).sum()
        total += len(kept)
    assert shrunk > total / 20


@pytest.mark.parametrize(("method", "rule"), SETTINGS)
@pytest.mark.parametrize("family", FAMILIES)
def test_no_bound_cuts_off_a_feasible_point(family, method, rule):
    close = total = 0
    for compiled, x, values, gamma, box in trials(family, method=method, monotonic_bound=rule):
        objective, slack = compiled.bound(*box, gamma)
        sign = sign_of(compiled.problem)
        assert float((sign * objective).max()) <= sign * values[0], (compiled.problem, x, gamma)
        assert float(slack.min()) >= least_slack(compiled.problem, values), (compiled.problem, x, gamma)
        close += np.isclose(objective, float(values[0]), rtol=1e-6).sum()
        total += len(objective)
    assert close > total / 10


@pytest.mark.parametrize("family", FAMILIES)
def test_ranges_enclose_each_function(family):
    for compiled, _, values, _, box in trials(family, method="monotonic"):
        low, high = compiled.enclose(*box)
        for lo, value, hi in zip(low.max(axis=0).tolist(), values, high.min(axis=0).tolist(), strict=True):
            assert lo <= value <= hi


@pytest.mark.parametrize(("method", "rule"), SETTINGS[2:])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_search_keeps_each_better_point_in_an_open_box(family, method, rule):
    """Unlike a batch, a search also uses what the root and each parent have learnt."""
    for problem, points in cases(family):
        sign = sign_of(problem)
        search = pr.compile(problem, method=method, monotonic_bound=rule, rel_gap=0, abs_gap=1e-9).start()
        for nodes in (1, 2, 5, 20, 100):
            search.step(nodes)
            progress, (lower, upper, bounds) = search.progress(), search.boxes()
            for x, values in points:
                value = sign * values[0]
                assert sign * progress.global_bound <= value, (problem, x)
                if value < sign * progress.objective - 1e-6 * (1 + abs(value)):
                    holders = ((lower <= x) & (x <= upper)).all(axis=1)
                    assert float((sign * bounds[holders]).min(initial=math.inf)) <= value, (problem, x)
        assert progress.x is None or pr.check(problem, progress.x)


@pytest.mark.parametrize(("method", "rule"), SETTINGS[2:])
@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "equalities"])
def test_the_essential_bound_holds_for_a_point_that_just_has_the_margin(family, method, rule):
    compared = 0
    for problem, points in cases(family):
        sign = sign_of(problem)
        for _, values in points:
            if 0 < (slack := least_slack(problem, values)) < math.inf:
                options = {"method": method, "monotonic_bound": rule, "node_limit": 60}
                result = pr.solve(problem, margin=at_most(slack), **options)
                assert sign * result.bound <= sign * values[0], (problem, values)
                compared += 1
    assert compared > 0


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("method", "rule"), SETTINGS)
def test_planted_optima_are_found_and_never_cut_off(method, rule, integer):
    gap = 1e-2 if method == "monotonic" else 1e-3
    for seed in range(20):
        problem, optimum = planted_model(seed, integer)
        result, sign = pr.solve(problem, method=method, monotonic_bound=rule, rel_gap=gap), sign_of(problem)
        assert result.status == "optimal"
        assert pr.check(problem, result.x)
        assert sign * result.global_bound <= sign * optimum <= sign * exact_values(problem, result.x)[0]
        assert abs(result.objective - optimum) <= gap * abs(result.objective)


@pytest.mark.parametrize(("method", "rule"), SETTINGS)
def test_integer_optima_match_enumeration(method, rule):
    for problem, optimum in enumerated_models():
        result = pr.solve(problem, method=method, monotonic_bound=rule, rel_gap=1e-9)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, abs=1e-6)


@cache
def enumerated_models():
    models = []
    for seed in range(50):
        problem, _ = random_model("integer", seed)
        grid = list(itertools.product(*(range(int(v.lb), int(v.ub) + 1) for v in problem.variables)))
        if len(grid) <= 100 and all(v.integer for v in problem.variables):
            values = [exact_values(problem, x)[0] for x in grid if is_feasible(problem, x)]
            models.append((problem, float(max(values) if problem.sense == "maximize" else min(values))))
    assert len(models) >= 10
    return models
