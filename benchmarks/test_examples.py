"""The paper's four models, from the Problem to the verified point. `benchmarks.race paper` adds the peers."""

import pytest

import polyrobust as pr

OPTIMA = {"section2": 25.07352, "example1": 156.21963, "example2": 5.867743, "example3": 28565.20}


@pytest.mark.benchmark(group="the paper's examples")
@pytest.mark.parametrize("name", OPTIMA)
def test_default_method(benchmark, name):
    result = benchmark(pr.solve, pr.example(name), time_limit=30)
    benchmark.extra_info["nodes"] = result.nodes
    assert result.success
    assert result.objective == pytest.approx(OPTIMA[name], rel=1.1e-4)
