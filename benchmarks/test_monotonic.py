"""The paper's kernels and examples, and the core against plain NumPy.

Run with `pytest benchmarks/test_monotonic.py -s`.
"""

import math
import time

import numpy as np
import pytest

import polyrobust as pr
from benchmarks.numpy_reference import Reference

RULES = ["corner", "polyblock", "refined"]
BATCH = 1000
NODES = 500
LEAST_SPEEDUP = 100


def polynomial(variables, degree, terms):
    """An increasing objective under three rows of mixed signs, each of which cuts the unit box."""
    rng = np.random.default_rng(variables)
    x, inside = pr.variables("x", variables, 0, 1), rng.uniform(0.5, 1, variables)

    def exponents():
        return rng.multinomial(rng.integers(1, degree + 1, terms), np.full(variables, 1 / variables))

    rows = []
    for _ in range(3):
        coefficients, powers = rng.uniform(-0.5, 1, terms), exponents()
        rows.append(pr.signomial(coefficients, powers, x) >= coefficients @ (inside**powers).prod(axis=1))
    return pr.Problem(minimize=pr.signomial(rng.uniform(0, 1, terms), exponents(), x), subject_to=rows)


MODELS = {
    "example3": pr.example("example3"),
    "4 variables, degree 3": polynomial(4, 3, 8),
    "8 variables, degree 6": polynomial(8, 6, 20),
}


def open_boxes(problem, rule="corner"):
    """Boxes from the middle of a real search, halved as the search would, with its gamma."""
    compiled = pr.compile(problem, method="monotonic", rel_gap=1e-9, monotonic_bound=rule)
    search = compiled.start()
    search.step(200)
    lower, upper, _ = search.boxes()
    rng = np.random.default_rng(0)
    chosen, edge = rng.integers(len(lower), size=BATCH), rng.integers(lower.shape[1], size=BATCH)
    lower, upper, rows = lower[chosen], upper[chosen], np.arange(BATCH)
    upper[rows, edge] = (lower[rows, edge] + upper[rows, edge]) / 2
    return compiled, lower, upper, search.progress().objective


@pytest.mark.benchmark(group=f"monotone parts at {BATCH} points")
@pytest.mark.parametrize("model", list(MODELS)[1:])
def test_parts(benchmark, model):
    compiled, lower, _, _ = open_boxes(MODELS[model])
    u, v = benchmark(compiled.parts, lower)
    assert np.allclose(u - v, compiled.enclose(lower, lower)[0])


@pytest.mark.benchmark(group=f"alpha and beta on {BATCH} boxes")
@pytest.mark.parametrize("model", MODELS)
def test_reduce(benchmark, model):
    compiled, lower, upper, gamma = open_boxes(MODELS[model])
    p, q, kept = benchmark(compiled.reduce, lower, upper, gamma)
    assert kept.any() and (q - p)[kept].sum() < (upper - lower)[kept].sum()


@pytest.mark.benchmark(group=f"bounds on {BATCH} boxes")
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("model", MODELS)
def test_bound(benchmark, model, rule):
    compiled, lower, upper, gamma = open_boxes(MODELS[model], rule)
    objective, slack = benchmark(compiled.bound, lower, upper, gamma)
    assert (slack >= 0).any() and (objective[slack >= 0] <= gamma).all()


@pytest.mark.benchmark(group="the paper's examples at a gap of 1%")
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["section2", "example2", "example3"])
def test_example(benchmark, name, rule):
    options = {"method": "monotonic", "rel_gap": 0.01, "monotonic_bound": rule}
    result = benchmark.pedantic(pr.solve, (pr.example(name),), options, rounds=1)
    benchmark.extra_info["nodes"] = result.nodes
    assert result.status == "optimal"


def test_the_reference_reaches_the_same_answer_in_about_as_many_nodes():
    problem = MODELS["4 variables, degree 3"]
    value, nodes = Reference(problem).solve(rel_gap=0.05)
    result = pr.solve(problem, method="monotonic", rel_gap=0.05)
    assert value == pytest.approx(result.objective, rel=0.05)
    assert nodes == pytest.approx(result.nodes, rel=0.3)


def seconds_per_node(search, rounds):
    def once():
        started = time.process_time()
        nodes = search()
        return (time.process_time() - started) / nodes

    return min(once() for _ in range(rounds))


@pytest.mark.parametrize("model", MODELS)
def test_a_node_against_numpy(model):
    """Both run the first nodes of the same search: Steps 1 to 7, with the bound (12)."""
    compiled = pr.compile(MODELS[model], method="monotonic", rel_gap=1e-3, node_limit=NODES)
    reference = Reference(MODELS[model])
    core = plain = math.inf
    for _ in range(3):  # in turns, so that both meet the same machine
        core = min(core, seconds_per_node(lambda: compiled.solve().nodes, 10))
        plain = min(plain, seconds_per_node(lambda: reference.solve(1e-3, NODES)[1], 1))
    print(f"\n{model}: {core * 1e6:.1f} us a node, NumPy {plain * 1e6:.0f} us, {plain / core:.0f} times")
    assert plain >= LEAST_SPEEDUP * core
