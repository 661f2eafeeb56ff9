"""Solves that must end with a known answer. A node limit turns a weak bound into a failure, not a hang."""

import math

import pytest

import polyrobust as pr

NODES = 20_000


def solved(problem, **options):
    result = pr.solve(problem, **{"node_limit": NODES, **options})
    if result.x is not None:
        assert pr.check(problem, result.x, eq_tol=options.get("eq_tol", 1e-6))
    return result


def assert_optimum(problem, optimum, **options):
    result = solved(problem, **options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, rel=1.1e-4, abs=3e-6)
    sign = -1 if problem.sense == "maximize" else 1
    assert sign * (result.global_bound - optimum) <= 1e-12 * abs(optimum)
    return result


def assert_infeasible(problem, **options):
    result = solved(problem, **options)
    assert result.status == "infeasible", result.message
    assert result.x is None
    assert result.global_bound == (-math.inf if problem.sense == "maximize" else math.inf)


def assert_unbounded(problem, **options):
    result = solved(problem, **options)
    assert result.status == "unbounded", result.message
    sign = -1 if problem.sense == "maximize" else 1
    assert sign * pr.check(problem, result.x).objective <= -1e20
    assert sign * result.global_bound == -math.inf
