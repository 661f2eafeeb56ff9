"""Races polyrobust against the installed peers, and judges every point exactly.

Each solve has one thread, the same gaps and a process of its own. The exit code is 1 if polyrobust
gave a wrong answer or crashed.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import polyrobust as pr
from benchmarks.generators import SUITES, Maker
from benchmarks.isolation import solve_alone
from benchmarks.judging import Run, judge, shifted_mean
from benchmarks.performance_profile import draw_profile
from benchmarks.solvers import OURS, PACKAGES, installed

CELL = 27


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def solver_list(text: str) -> list[str]:
    names = list(dict.fromkeys(text.split(",")))
    for name in names:
        if name not in PACKAGES:
            raise argparse.ArgumentTypeError(
                f"there is no solver {name!r}; choose from {', '.join(PACKAGES)}"
            )
        if name not in installed():
            raise argparse.ArgumentTypeError(f"{name} needs `pip install {PACKAGES[name]}`")
    return names


def find_models(target: str) -> dict[str, Maker]:
    if target in SUITES:
        return SUITES[target]
    for suite in SUITES.values():
        if target in suite:
            return {target: suite[target]}
    path = Path(target)
    files = sorted([*path.glob("*.nl"), *path.glob("*.nl.gz")]) if path.is_dir() else [path]
    if not files or not path.exists():
        raise argparse.ArgumentTypeError(
            f"{target} is not a model file, a folder with .nl files, or one of {', '.join(SUITES)}"
        )
    return {str(file): partial(pr.read, file) for file in files}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race", description=__doc__)
    add = parser.add_argument
    add("models", nargs="*", type=find_models, help=f"files, folders of .nl files, or {', '.join(SUITES)}")
    add("--solvers", type=solver_list, default=installed(), help="comma-separated; default: all installed")
    add("--limit", type=positive, default=10.0, help="seconds for each solve (default: 10)")
    add("--profile", type=Path, default=Path("build/profile.png"), help="where the picture goes")
    add("--json", type=Path, help="also write every run to this file")
    return parser


def _cell(run: Run) -> str:
    if run.outcome in ("refused", "crashed"):
        return run.outcome.rjust(CELL)
    time = f"{1000 * run.seconds:,.1f} ms" if run.solved else run.outcome
    return f"{time}{'*' if run.exact is False else ' '} {run.megabytes:4.0f} MB".rjust(CELL)


def summary(runs: list[Run], limit: float) -> list[str]:
    by_solver = {
        name: [run for run in runs if run.solver == name] for name in dict.fromkeys(r.solver for r in runs)
    }
    lines = [f"{'':12}{'solved':>10}{'wrong':>7}{'inexact*':>10}{'mean ms':>11}{'peak MB':>9}"]
    for name, own in by_solver.items():
        solved = f"{sum(run.solved for run in own)}/{len(own)}"
        wrong, inexact = sum(run.outcome == "wrong" for run in own), sum(run.exact is False for run in own)
        mean, peak = 1000 * shifted_mean(own, limit), max(run.megabytes for run in own)
        lines.append(f"{name:12}{solved:>10}{wrong:7}{inexact:10}{mean:11,.1f}{peak:9.0f}")
    lines.append("* the point breaks a row, a bound or integrality in exact arithmetic")
    for peer in (name for name in by_solver if name != OURS and OURS in by_solver):
        pairs = [
            pair
            for pair in zip(by_solver[OURS], by_solver[peer], strict=True)
            if pair[1].outcome != "refused"
        ]
        if pairs:
            ours, theirs = (shifted_mean(list(side), limit) for side in zip(*pairs, strict=True))
            lines.append(
                f"{OURS} / {peer}: {ours / theirs:.3g} of the mean time, on the {len(pairs)} models it took"
            )
    return lines


def race(models: dict[str, Maker], solvers: list[str], limit: float) -> list[Run]:
    width = max(len(Path(name).name) for name in models)
    print(" " * width + "".join(name.rjust(CELL) for name in solvers))
    runs: list[Run] = []
    for name, make in models.items():
        try:
            problem = make()
        except (pr.FormatError, pr.ModelError, OSError) as error:
            print(f"skipped: {error}")
            continue
        judged = judge(name, problem, {solver: solve_alone(solver, problem, limit) for solver in solvers})
        print(Path(name).name.ljust(width) + "".join(map(_cell, judged)), flush=True)
        for run in judged:
            if run.note:
                print(f"  {'FAULT of ' * run.fault}{run.solver}: {run.note}")
        runs += judged
    return runs


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    models = {name: make for group in options.models or SUITES.values() for name, make in group.items()}
    runs = race(models, options.solvers, options.limit)
    if not runs:
        print("No model could be read.", file=sys.stderr)
        return 2
    print("", *summary(runs, options.limit), sep="\n")
    if options.json:
        records = [{k: None if _not_finite(v) else v for k, v in asdict(run).items()} for run in runs]
        options.json.parent.mkdir(parents=True, exist_ok=True)
        options.json.write_text(json.dumps(records, indent=1))
    if importlib.util.find_spec("matplotlib"):
        draw_profile(runs, options.limit, options.profile)
        print(f"The performance profile is in {options.profile}.")
    else:
        print("The performance profile needs `pip install matplotlib`.")
    return int(any(run.fault for run in runs))


def _not_finite(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


if __name__ == "__main__":
    sys.exit(main())
