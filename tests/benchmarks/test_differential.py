"""A slice of the differential run, and proof that its judge would notice a wrong answer."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import polyrobust as pr
from benchmarks import differential
from benchmarks.random_models import Model, random_model
from benchmarks.witnesses import candidates, exact_value, flaw, settle

X, Y = ("x", 0), ("x", 1)
CIRCLE = ("+", ("**", X, 2), ("**", Y, 2))


def on_the_circle(low, high):
    """Minimizes x + y, to -sqrt(6)."""
    rows = [(CIRCLE, low, high)]
    return Model([-2.0] * 2, [2.0] * 2, [False] * 2, [1.0] * 2, ("+", X, Y), False, rows, [1.0] * 2, 0.0, ())


@pytest.mark.parametrize(("method", "seeds"), [("auto", range(120)), ("monotonic", range(120, 150))])
def test_no_random_model_gets_a_wrong_answer(method, seeds, monkeypatch):
    monkeypatch.setattr(differential, "NODE_LIMIT", 500)
    trials = {seed: differential.run_trial(seed, method) for seed in seeds}
    assert {seed: trial.faults for seed, trial in trials.items() if trial.faults} == {}
    assert sum(trial.witnessed for trial in trials.values()) > 0.7 * len(seeds)
    if method == "auto":
        assert sum(trial.status in differential.DECIDED for trial in trials.values()) > 0.8 * len(seeds)


@pytest.mark.parametrize("kind", [kind for kind in differential.KINDS if kind != "general"])
def test_no_model_of_another_kind_gets_a_wrong_answer(kind, monkeypatch):
    monkeypatch.setattr(differential, "NODE_LIMIT", 500)
    trials = {seed: differential.run_trial(seed, kinds=[kind]) for seed in range(20)}
    assert {seed: trial.faults for seed, trial in trials.items() if trial.faults} == {}
    assert sum(trial.status in differential.DECIDED for trial in trials.values()) >= 8


def test_the_judge_notices_an_answer_that_is_too_good():
    model = on_the_circle(3.0, 3.0)
    right = pr.solve(model.problem())
    witnesses = differential.find_witnesses(model, candidates(model, np.random.default_rng(0)))
    wrongs = {
        "does not hold": (model, replace(right, x=right.x * (1 + 1e-10))),
        "is widened, but": (model, replace(right, equalities="widened")),
        "with equalities exact": (model, replace(right, equalities="exact")),
        "better than the optimum": (replace(model, optimum=-2.4), right),
    }
    for words, (judged, wrong) in wrongs.items():
        assert words in " ".join(differential.judge_result(judged, wrong, witnesses, witnesses))


def test_the_command_compares_with_scip(capsys):
    assert differential.main(["--first", "200", "--count", "12", "--limit", "0.5"]) == 0
    printed = capsys.readouterr().out
    assert "agreed" in printed
    assert "against polyrobust: 0" in printed


@pytest.mark.parametrize("low", [-math.inf, 3.0])
def test_the_judge_notices_each_kind_of_wrong_answer(low):
    model = on_the_circle(low, 3.0)
    right = pr.solve(model.problem())
    witnesses = differential.find_witnesses(model, candidates(model, np.random.default_rng(0)))
    assert differential.judge_result(model, right, witnesses, witnesses) == []
    wrongs = {
        "global_bound": replace(right, global_bound=-math.sqrt(6) + 1e-3),
        "called infeasible": replace(right, status=pr.Status.INFEASIBLE),
        "does not hold": replace(right, x=right.x * (1 + 1e-4)),
        "objective is given": replace(right, objective=right.objective - 5e-5),
        "gap is open": replace(right, global_bound=-3.0),
        "not beyond": replace(right, status=pr.Status.UNBOUNDED),
    }
    for words, wrong in wrongs.items():
        assert words in " ".join(differential.judge_result(model, wrong, witnesses, witnesses))


def test_a_slightly_infeasible_point_is_no_witness_until_it_is_repaired():
    model, guess = on_the_circle(-math.inf, 3.0), [-1.2247449, -1.2247449]
    assert flaw(model, guess, 0) == "row c0 does not hold"
    assert settle(model, guess, repair=False) is None
    x, y = settle(model, guess)
    assert 3 - Fraction(1, 10**12) < x * x + y * y <= 3


def test_the_seeds_cover_every_feature_and_depend_on_nothing_else():
    models = [random_model(seed) for seed in range(120)]
    assert len({feature for model in models for feature in model.features}) == 11
    assert [str(model) for model in models] == [str(random_model(seed)) for seed in range(120)]


@pytest.mark.parametrize("x", [-1e20, -25_000, -15_000, -3, 15_000])
def test_the_judge_knows_the_size_of_a_far_exponential(x):
    value, doubt = exact_value(("exp", X), [Fraction(x)])
    bits = value.numerator.bit_length() - value.denominator.bit_length()
    assert bits == pytest.approx(max(x / math.log(2), -30_000), abs=2)
    assert (doubt == math.inf) == (x < -20_000)
