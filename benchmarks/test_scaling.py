"""Reading and compiling cost in proportion to the terms. Run with `pytest benchmarks/test_scaling.py -s`."""

import gc
import time

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._options import Options
from polyrobust._session import Session

TERMS = 2_000
GROWTH = 10
MOST_COST_GROWTH = 12
REPEATS = 5


def random_polynomial(rng, x, terms, degree):
    factors = np.sort(rng.integers(len(x), size=(terms, degree)))
    return sum(weight * x[row].prod() for weight, row in zip(rng.normal(size=terms), factors, strict=True))


def one_polynomial(terms):
    """More terms in the same 40 variables."""
    x = pr.variables("x", 40, 0, 1)
    return pr.Problem(minimize=random_polynomial(np.random.default_rng(0), x, terms, 4))


def many_rows(terms):
    """More rows of 40 terms each in the same 40 variables."""
    rng, x = np.random.default_rng(0), pr.variables("x", 40, 0, 1)
    rows = [random_polynomial(rng, x, 40, 2) <= 1 for _ in range(terms // 40)]
    return pr.Problem(minimize=x.sum(), subject_to=rows)


def cpu_seconds(call):
    times = []
    for _ in range(REPEATS):
        gc.collect()
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def costs(problem, path):
    pr.write(problem, path)
    read = pr.read(path)
    return np.array([cpu_seconds(lambda: pr.read(path)), cpu_seconds(lambda: Session(read, Options()))])


@pytest.mark.parametrize("suffix", [".nl", ".pip"])
@pytest.mark.parametrize("model", [one_polynomial, many_rows])
def test_ten_times_the_terms_cost_about_ten_times_as_much(model, suffix, tmp_path):
    small, large = (costs(model(terms), tmp_path / f"model{suffix}") for terms in (TERMS, GROWTH * TERMS))
    print(f"\n{model.__name__}{suffix}, from {TERMS:,} to {GROWTH * TERMS:,} terms")
    for phase, before, after in zip(("reading", "compiling"), small, large, strict=True):
        print(f"  {phase:<10} {before * 1e3:7.1f} ms to {after * 1e3:7.1f} ms: {after / before:5.1f} times")
    print(f"  together {large.sum() / small.sum():.1f} times")
    assert large.sum() / small.sum() < MOST_COST_GROWTH
