import math
import os

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._options import Options

BAD = {
    "method": ["best", None],
    "monotonic_bound": ["", 1],
    "rel_gap": [-1e-9, 1, math.nan, "0.1", None],
    "abs_gap": [-1, math.inf, True],
    "margin": [-1, math.inf, math.nan, 1j, 10**400],
    "eq_tol": [-1, math.inf],
    "time_limit": [-1, math.nan, "5"],
    "node_limit": [-1, math.nan, False],
    "memory_limit": [-1, "1GB"],
    "checkpoint_interval": [-1, None],
    "threads": [0, -2, 1.0, True, 10**6, None],
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for name in BAD for value in BAD[name]])
def test_an_option_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        pr.solve(pr.example("section2"), **{name: value})


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": math.inf, "node_limit": math.inf, "memory_limit": math.inf},
        {"time_limit": 10**400, "node_limit": 10**400, "memory_limit": 10**400},
        {"rel_gap": np.float32(1e-3), "node_limit": np.int64(10**6), "threads": np.int8(2), "margin": 0},
        {"threads": -1},
    ],
)
def test_any_kind_of_number_is_taken(options):
    assert pr.solve(pr.example("section2"), **options).objective == pytest.approx(25.08, rel=2e-3)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs CPU affinity")
def test_every_core_means_those_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 4, 5})
    assert Options(threads=-1).thread_count == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"problem": "model.nl"}, "Expected a Problem"), ({"callback": 1}, "callback must be callable")],
)
def test_an_argument_of_the_wrong_type_is_named(arguments, cause):
    with pytest.raises(TypeError, match=cause):
        pr.solve(**{"problem": pr.example("section2")} | arguments)
