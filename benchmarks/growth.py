"""Tabulates how the cost of a solve grows with variables, with degree and with terms."""

from __future__ import annotations

import argparse
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import polyrobust as pr
from benchmarks.generators import box_qp, dense_polynomial, signomial_design
from benchmarks.isolation import solve_alone
from benchmarks.judging import Run, judge
from benchmarks.race import positive, solver_list
from benchmarks.solvers import installed

# The family with all sizes fixed but one, that one's name, and its values.
Series = tuple[partial[pr.Problem], str, Sequence[int]]
SERIES: dict[str, Series] = {
    "variables": (partial(dense_polynomial, degree=4, terms=60), "variables", (4, 6, 8, 10, 12, 16, 20)),
    "degree": (partial(dense_polynomial, variables=5, terms=20), "degree", (2, 3, 4, 6, 8, 12, 16, 24)),
    "full-degree": (partial(dense_polynomial, variables=4), "degree", (2, 3, 4, 6, 8, 10, 12)),
    "terms": (partial(dense_polynomial, variables=6, degree=6), "terms", (15, 30, 60, 120, 240, 480, 900)),
    "boxqp": (partial(box_qp, density=0.5), "variables", (10, 20, 30, 40, 50, 60)),
    "signomial": (partial(signomial_design, degree=2, terms=6), "variables", (3, 4, 6, 8, 10, 12)),
}


def _median(runs: list[Run]) -> Run | None:
    """The run of median time, with unsolved ones last; None if it is one of those."""
    middle = statistics.median_high((not run.solved, run.seconds, place) for place, run in enumerate(runs))
    return None if middle[0] else runs[middle[2]]


def table(
    series: Series, solvers: list[str], seeds: int, limit: float, record: Callable[[Run], None]
) -> Iterator[str]:
    """A Markdown table. A solver that fails at one size is spared the larger ones."""
    make, parameter, sizes = series
    yield f"{make.func.__name__}({', '.join(f'{key}={value}' for key, value in make.keywords.items())})\n"
    yield f"| {parameter} | " + " | ".join(f"{name}, ms | nodes" for name in solvers) + " |"
    yield "|--:" * (1 + 2 * len(solvers)) + "|"
    for_now = list(solvers)
    for size in sizes:
        runs: list[Run] = []
        for seed in range(seeds):
            problem = make(**{parameter: size}, seed=seed)
            runs += judge("", problem, {name: solve_alone(name, problem, limit) for name in for_now})
        cells = dict.fromkeys(solvers, "not run |")
        for name in list(for_now):
            own = [run for run in runs if run.solver == name]
            if middle := _median(own):
                cells[name] = f"{1000 * middle.seconds:,.1f} | {middle.nodes:,}"
            else:
                cells[name] = f"{statistics.mode(run.outcome for run in own if not run.solved)} |"
                for_now.remove(name)
        for run in runs:
            record(run)
        yield f"| {size} | " + " | ".join(cells.values()) + " |"
        if not for_now:
            return


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.growth", description=__doc__)
    add = parser.add_argument
    add("series", nargs="*", help=f"any of {', '.join(SERIES)} (default: variables and degree)")
    add("--solvers", type=solver_list, default=installed(), help="comma-separated; default: all installed")
    add("--limit", type=positive, default=10.0, help="seconds for each solve (default: 10)")
    add("--seeds", type=int, default=3, help="models of each size, whose median is shown (default: 3)")
    options = parser.parse_args(arguments)
    if unknown := set(options.series) - set(SERIES):
        parser.error(f"there is no series {unknown.pop()!r}; choose from {', '.join(SERIES)}")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    runs: list[Run] = []
    for name in options.series or ("variables", "degree"):
        for line in table(SERIES[name], options.solvers, options.seeds, options.limit, runs.append):
            print(line, flush=True)
        print()
    for run in runs:
        if run.fault:
            print(f"FAULT: {run.note}")
    return int(any(run.fault for run in runs))


if __name__ == "__main__":
    sys.exit(main())
