import numpy as np
import pytest

import polyrobust as pr
from polyrobust._core.program import LoadedProgram
from polyrobust._core.suitability import suits
from polyrobust._presolve import compile_program
from tests.support.dense import all_exponents, dense_model

X = pr.variables("x", 12, -1, 1)


def quadratic(eigenvalues):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    form = basis * eigenvalues @ basis.T
    return sum(form[i, j] * X[i] * X[j] for i in range(12) for j in range(12))


def quartic(terms):
    exponents = np.random.default_rng(0).permutation(all_exponents(12, 4))[:terms]
    return pr.signomial(np.ones(terms), exponents, X)


BOWL, TROUGH, SADDLE = (quadratic(np.r_[first, np.ones(11)]) for first in (2, 0, -0.1))
RECENTRED = {
    "dense quartic": dense_model(0, 5, 4),
    "dense integer quadratic": dense_model(0, 8, 2, integer=True),
    "quartic with five terms a variable": pr.Problem(minimize=quartic(60)),
    "saddle": pr.Problem(minimize=SADDLE),
    "convex, maximized": pr.Problem(maximize=BOWL),
    "outside an ellipsoid": pr.Problem(minimize=X.sum(), subject_to=[BOWL >= 1]),
    "on an ellipsoid": pr.Problem(minimize=X.sum(), subject_to=[BOWL == 1]),
}
LIFTED = {
    "linear": pr.Problem(minimize=X.sum()),
    "sparse quartic": pr.Problem(minimize=quartic(15)),
    "sparse quadratic": pr.Problem(minimize=X[1:] @ X[:-1] + X[2:] @ X[:-2]),
    "convex": pr.Problem(minimize=BOWL),
    "only just convex": pr.Problem(minimize=TROUGH),
    "inside an ellipsoid": pr.Problem(minimize=X.sum(), subject_to=[-BOWL >= -1]),
    "convex but for one product": pr.Problem(minimize=BOWL, subject_to=[X[0] * X[1] >= 0.5]),
}


@pytest.mark.parametrize("name", RECENTRED | LIFTED)
def test_only_many_nonconvex_monomials_call_for_the_recentred_bound(name):
    program = compile_program((RECENTRED | LIFTED)[name]._tape)
    assert suits(LoadedProgram(program)) == (name in RECENTRED)


def test_past_32_variables_only_a_quadratic_with_no_rows_gets_it():
    x = pr.variables("x", 36, 0, 1)
    rng = np.random.default_rng(0)
    forms = [y @ (rng.normal(size=(12, 12)) @ y + rng.normal(size=12)) for y in (x[::3], x[1::3], x[2::3])]
    whole = pr.Problem(minimize=sum(forms))
    constrained = pr.Problem(minimize=sum(forms), subject_to=[x.sum() <= 9])
    assert suits(LoadedProgram(compile_program(whole._tape)))
    assert not suits(LoadedProgram(compile_program(constrained._tape)))
    least, result = sum(pr.solve(pr.Problem(minimize=form)).objective for form in forms), pr.solve(whole)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=2e-4)
    assert result.global_bound <= least
