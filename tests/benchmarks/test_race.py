"""The race's generators, judge and command. Nothing here depends on a time."""

import json
import math
import os
import random

import pytest

import polyrobust as pr
from benchmarks import generators, growth, race, solvers
from benchmarks.isolation import Worker
from benchmarks.judging import Run, judge, shifted_mean
from benchmarks.performance_profile import time_ratios
from benchmarks.solvers import Answer

SMALL = [
    lambda seed: generators.dense_polynomial(3, 3, seed=seed),
    lambda seed: generators.box_qp(5, seed=seed),
    lambda seed: generators.pooling(3, 1, 2, seed=seed),
    lambda seed: generators.signomial_design(3, terms=3, seed=seed),
]
x = pr.Variable("x", 0, 4)
PARABOLA = pr.Problem(minimize=x, subject_to=[x**2 >= 4])
RIGHT = Answer("optimal", 1.0, {"x": 2.0}, 2.0)


@pytest.mark.parametrize("make", SMALL)
def test_a_generated_model_depends_on_its_seed_alone(make):
    assert repr(make(1)) == repr(make(1)) != repr(make(2))


@pytest.mark.parametrize("make", SMALL)
def test_the_solvers_agree_on_a_generated_model(make):
    problem = make(0)
    answers = {name: (solvers.SOLVERS[name](problem, 60), 0.0) for name in solvers.installed()}
    runs = [run for run in judge("", problem, answers) if run.outcome != "refused"]
    assert all(run.solved for run in runs)
    assert [run.objective for run in runs] == pytest.approx([runs[0].objective] * len(runs), rel=1e-3)


@pytest.mark.parametrize(("terms", "count"), [(None, 34), (1000, 34), (33, 33), (5, 5)])
def test_monomials_are_distinct_and_within_the_degree(terms, count):
    exponents = generators.monomials(random.Random(0), 3, 4, terms)
    assert len({tuple(row) for row in exponents}) == len(exponents) == count
    assert set(exponents.sum(axis=1)) <= {1, 2, 3, 4}


@pytest.mark.parametrize(
    ("ours", "peer", "outcomes"),
    [
        (RIGHT, Answer("optimal", 1.0, {"x": 2 - 1e-7}, 2 - 1e-7), ["solved", "solved"]),
        (RIGHT, Answer("optimal", 1.0, {"x": 1.0}, 1.0), ["solved", "wrong"]),
        (RIGHT, Answer("optimal", 1.0, {"x": 3.0}, 3.0), ["solved", "wrong"]),
        (RIGHT, Answer("infeasible", 1.0), ["solved", "wrong"]),
        (RIGHT, Answer("unbounded", 1.0), ["solved", "wrong"]),
        (RIGHT, Answer("limit", 1.0, {"x": 3.0}, 0.0), ["solved", "limit"]),
        (Answer("optimal", 1.0, {"x": math.nextafter(2, 0)}, 1.9999), RIGHT, ["wrong", "solved"]),
        (Answer("optimal", 1.0, {"x": 3.0}, 3.0), RIGHT, ["wrong", "solved"]),
        (Answer("infeasible", 1.0), RIGHT, ["wrong", "solved"]),
    ],
)
def test_the_judge_finds_who_is_wrong(ours, peer, outcomes):
    runs = judge("", PARABOLA, {"polyrobust": (ours, 0.0), "scip": (peer, 0.0)})
    assert [run.outcome for run in runs] == outcomes
    assert [run.fault for run in runs] == [outcomes[0] == "wrong", False]


def test_an_unsolved_model_costs_the_limit_and_is_left_out_of_the_profile():
    lines = [("a", "polyrobust", "solved", 0.09), ("b", "polyrobust", "wrong", 0.001)]
    lines += [("a", "scip", "solved", 0.36), ("b", "scip", "solved", 5.0)]
    runs = [Run(*line, 0.0, 0, None, None, "") for line in lines]
    assert shifted_mean(runs[:2], 9.99) == pytest.approx(0.99)
    assert time_ratios(runs) == {"polyrobust": [1.0], "scip": [1.0, 4.0]}


def test_a_worker_outlives_the_death_of_its_process():
    worker = Worker()
    with pytest.raises(ChildProcessError, match="code 3"):
        worker.call(60, os._exit, 3)
    assert worker.call(60, abs, -2) == 2
    worker.close()


def test_the_command_races_a_folder_and_skips_what_it_cannot_read(tmp_path, capsys):
    pr.write(PARABOLA, tmp_path / "parabola.nl")
    (tmp_path / "broken.nl").write_text("g3")
    picture, record = tmp_path / "profile.png", tmp_path / "runs.json"
    arguments = [tmp_path, "section2", "--solvers", "polyrobust,scip", "--profile", picture, "--json", record]
    assert race.main([*map(str, arguments), "--limit", "60"]) == 0
    printed = capsys.readouterr().out
    assert "broken.nl" in printed
    assert "polyrobust / scip" in printed
    runs = json.loads(record.read_text())
    assert [run["objective"] for run in runs] == pytest.approx([2, 2, 25.0735, 25.0735], rel=2e-4)
    assert all(run["outcome"] == "solved" and run["megabytes"] > 1 for run in runs)
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere is not a model file"),
        (["--solvers", "x"], "no solver"),
        (["--limit", "0"], "positive"),
    ],
)
def test_the_command_names_a_bad_argument(arguments, message, capsys):
    with pytest.raises(SystemExit):
        race.main(arguments)
    assert message in capsys.readouterr().err


def test_the_growth_table_has_a_line_for_each_size():
    series = (growth.SERIES["degree"][0], "degree", (2, 3))
    runs = []
    lines = list(growth.table(series, ["polyrobust"], 1, 60, runs.append))
    assert [line.split("|")[1].strip() for line in lines[-2:]] == ["2", "3"]
    assert [line.split("|")[3].strip() for line in lines[-2:]] == [f"{run.nodes:,}" for run in runs]
