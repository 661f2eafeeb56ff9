"""Models that take a while or for ever, and what holds at every stop of their search."""

import contextlib
import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import polyrobust as pr

SANITIZED = "POLYROBUST_CHECK_FLAGS" in os.environ
IMPORT_PATH = f"{Path(pr.__file__).parents[1]}{os.pathsep}{Path(__file__).parents[2]}"


def python_process(code, *arguments, **options):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": IMPORT_PATH}, **options)


@contextlib.contextmanager
def local_cluster(workers):
    """A client of single-threaded worker processes, with every port on loopback and no dashboard."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def random_polynomial(rng, x, terms, degree):
    exponents = np.zeros((terms, len(x)))
    for _ in range(degree):
        exponents[np.arange(terms), rng.integers(len(x), size=terms)] += 1
    return pr.signomial(rng.normal(size=terms), exponents, x)


def quartic(variables, terms, seed=0):
    """Random quartic terms over a box cut by a ball."""
    rng = np.random.default_rng(seed)
    x = pr.variables("x", variables, -1, 1)
    ball = (x**2).sum() <= 0.6 * variables
    return pr.Problem(minimize=random_polynomial(rng, x, terms, 4), subject_to={"ball": ball})


def hard():
    """No method comes near finishing this one."""
    return quartic(40, 1500)


def section2(right_side):
    """With a right side of 0, the best point (2, 3.25) is isolated."""
    x, y = pr.Variable("x", 0, 8), pr.Variable("y", 0, 8)
    rows = [(x + 3) * (4 * y + 2) - 75 <= right_side, (x - 3) ** 3 + 4 * (y - 3) >= 0]
    return pr.Problem(minimize=x**2 + y**2, subject_to=rows)


def kinds():
    """A small model for each way in which a search ends, by name, with the options to solve it."""
    x, y = pr.Variable("x", 0, 3), pr.Variable("y", 0, 3)
    i, j = pr.Variable("i", -20, 20, integer=True), pr.Variable("j", -20, 20, integer=True)
    free = pr.Variable("free")
    paper = {"method": "monotonic", "rel_gap": 1e-3}
    circle = x**2 + y**2
    return {
        "plain": (quartic(4, 20), {}),
        "dense": (quartic(5, 40), {}),
        "monotonic": (pr.example("section2"), paper),
        "maximize": (pr.Problem(maximize=x * y * (3 - x - y) + 0.1 * x, subject_to=[circle <= 4]), {}),
        "integer": (pr.Problem(minimize=(i * j - 77) ** 2 + 3 * i, subject_to=[i**2 + j**2 <= 150]), {}),
        "fragile": (section2(0), paper | {"rel_gap": 0.01, "margin": 1e-3}),
        "no interior": (pr.Problem(minimize=(x - 1) ** 2 + (y - 2) ** 2, subject_to=[x * y <= 0]), {}),
        "infeasible": (pr.Problem(minimize=x, subject_to=[x * y >= 1.01, circle <= 2]), paper),
        "thin": (pr.Problem(minimize=x, subject_to=[x * y >= 0.99, circle <= 2]), paper | {"margin": 0.1}),
        "widened": (pr.Problem(minimize=x, subject_to=[x * y == 1.01, circle <= 2]), {"eq_tol": 0.02}),
        "unbounded": (pr.Problem(minimize=free**3 + x * free), {}),
    }


def assert_valid(result, problem, optimum, options):
    """`optimum` is a finished result, whose point no bound may cut off."""
    sign = -1 if problem.sense == "maximize" else 1
    if result.x is not None:
        assert pr.check(problem, result.x, eq_tol=options.get("eq_tol", 1e-6)).feasible
        assert sign * result.objective >= sign * optimum.bound
    assert sign * result.global_bound <= sign * result.bound <= sign * optimum.objective


def assert_same_answer(result, optimum, gap=0.01):
    assert result.status == optimum.status
    if optimum.success:
        assert abs(result.objective - optimum.objective) <= gap * abs(optimum.objective) + 1e-6
