"""Dolan and Moré's performance profile: the share of models that each solver finishes near the best time."""

from __future__ import annotations

import math
from pathlib import Path

from benchmarks.judging import Run

STYLES = {"polyrobust": ("#0072b2", "-"), "scip": ("#d55e00", "--"), "gurobi": ("#009e73", "-.")}


def time_ratios(runs: list[Run]) -> dict[str, list[float]]:
    """For each solver, its time over the fastest one's on each model that it solved, in rising order."""
    fastest: dict[str, float] = {}
    solved = [run for run in runs if run.solved]
    for run in solved:
        fastest[run.model] = min(run.seconds, fastest.get(run.model, math.inf))
    return {
        solver: sorted(run.seconds / fastest[run.model] for run in solved if run.solver == solver)
        for solver in dict.fromkeys(run.solver for run in runs)
    }


def draw_profile(runs: list[Run], limit: float, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, PercentFormatter

    ratios, models = time_ratios(runs), len({run.model for run in runs})
    end = max([10.0, *(2 * own[-1] for own in ratios.values() if own)])
    figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    for solver, own in ratios.items():
        shares = [count / models for count in range(len(own) + 1)]
        colour, dashes = STYLES[solver]
        label = f"{solver}: {len(own)} solved"
        axes.step(
            [1, *own, end], [*shares, shares[-1]], dashes, where="post", color=colour, lw=2, label=label
        )
    axes.set(
        xscale="log", xlim=(1, end), ylim=(0, 1.02), title=f"{models} models, {limit:g} s each, one thread"
    )
    axes.set(xlabel="time, as a multiple of the fastest solver's", ylabel="models solved within that time")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(ratios), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
