"""Each build of the vector kernels on dense models. The builds agree to the bit, so they do the same work."""

import numpy as np
import pytest

import polyrobust as pr
from benchmarks.generators import box_qp, dense_polynomial
from polyrobust._core import kernels
from polyrobust._core.program import LoadedProgram
from polyrobust._core.recentred_probe import Probe
from polyrobust._presolve import compile_program

ROWS = 7
BOXES = 20


@pytest.fixture(params=kernels.available())
def _each_build(request, monkeypatch):
    monkeypatch.setenv("POLYROBUST_KERNELS", request.param)


pytestmark = pytest.mark.usefixtures("_each_build")


def load(variables, degree):
    program = compile_program(dense_polynomial(variables, degree, rows=ROWS)._tape)
    return program, Probe(LoadedProgram(program))


@pytest.mark.parametrize(("variables", "degree"), [(6, 6), (8, 4), (12, 4), (19, 3)])
def test_recentring(benchmark, variables, degree):
    program, probe = load(variables, degree)
    width = program.upper - program.lower
    corners = program.lower + width / 2 * np.random.default_rng(0).random((BOXES, variables))
    boxes = np.ravel([(corner, corner + width / 4) for corner in corners])
    benchmark.group = f"re-centring on {BOXES} boxes, degree {degree} in {variables} variables"
    benchmark(probe.expand_each, boxes, BOXES)
    assert probe.frame()[0] == pytest.approx(corners[-1] + width / 8)


@pytest.mark.parametrize(("variables", "degree"), [(14, 4), (19, 3), (26, 2)])
def test_vertex_search(benchmark, variables, degree):
    _, probe = load(variables, degree)
    coefficients, weights = np.random.default_rng(0).normal(size=len(probe.subsets)), np.zeros(variables)
    least, *_ = probe.search(coefficients, weights, 0, 10**9)
    benchmark.group = f"vertex search, degree {degree} in {variables} variables"
    floor, *_ = benchmark(probe.search, coefficients, weights, 0.9 * least, 10**9)
    assert floor == least


@pytest.mark.parametrize(("variables", "degree"), [(8, 4), (18, 3), (28, 2)])
def test_whole_solve(benchmark, variables, degree):
    problem = dense_polynomial(variables, degree, rows=ROWS)
    benchmark.group = f"solve, up to 500 nodes, degree {degree} in {variables} variables"
    result = benchmark.pedantic(pr.solve, (problem,), {"node_limit": 500}, rounds=3)
    assert result.success or result.nodes == 500


@pytest.mark.parametrize("variables", [40, 50, 60])
def test_box_qp(benchmark, variables):
    benchmark.group = f"solve a box QP in {variables} variables"
    assert benchmark.pedantic(pr.solve, (box_qp(variables),), rounds=3).success
