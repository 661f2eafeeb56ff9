"""How quickly a solve stops, how well it keeps to its memory, and what threads and Dask workers gain.

Each command prints its figures, and exits with 1 if one misses its target.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import resource
import signal
import statistics
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import psutil

import polyrobust as pr
from benchmarks.generators import pooling
from benchmarks.isolation import RSS_UNIT
from polyrobust._cluster.coordinator import LONGEST_SLICE, Lending
from polyrobust._cluster.slices import Order, Reply
from polyrobust._options import Options
from polyrobust._search.session import Session
from tests.support.long_runs import hard, kinds, local_cluster, quartic

STOP_MOMENTS = (0.1, 0.3, 1.0, 3.0)
LONGEST_DELAY = 0.1
LEAST_THREAD_GAIN = 1.7
LONGEST_THREAD_SOLVE = 12.0
MODELS_TRIED = 12
LEAST_WORKER_GAIN = 1.6
MONOTONIC = {"method": "monotonic"}


class Timed(NamedTuple):
    result: pr.Result
    seconds: float
    cpu_seconds: float


def timed(problem: pr.Problem, **options: Any) -> Timed:
    started, cpu = time.perf_counter(), time.process_time()
    result = pr.solve(problem, **options)
    return Timed(result, time.perf_counter() - started, time.process_time() - cpu)


def print_heading(*titles: str) -> None:
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")


def megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def interrupted(problem: pr.Problem, moment: float, **options: Any) -> tuple[pr.Result, float, float]:
    """The result, and the time from SIGINT to the exception: on the clock, and of this process's CPU."""
    sent = []

    def send() -> None:
        sent.extend([time.perf_counter(), time.process_time()])
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(moment, send).start()
    try:
        pr.solve(problem, **options)
    except KeyboardInterrupt as interrupt:
        return interrupt.result, time.perf_counter() - sent[0], time.process_time() - sent[1]
    raise RuntimeError("The hard model was solved. It needs to be harder.")


def stops(_: argparse.Namespace) -> bool:
    """The delay of a time limit and of Ctrl-C, on 1,500 quartic terms in 40 variables."""
    problem, met = hard(), True
    print_heading("options", "stop at, s", "time limit, ms", "Ctrl-C, ms", "its CPU, ms", "objective")
    for options in ({}, {"threads": 2}, MONOTONIC):
        for moment in STOP_MOMENTS:
            limited = timed(problem, time_limit=moment, **options)
            result, delay, cpu = interrupted(problem, moment, **options)
            late = limited.seconds - moment
            feasible = all(r.x is not None and pr.check(problem, r.x) for r in (limited.result, result))
            met &= max(late, delay) <= LONGEST_DELAY and (feasible or options is MONOTONIC)
            delays = " | ".join(f"{1e3 * seconds:.0f}" for seconds in (late, delay, cpu))
            print(f"| {options or ''} | {moment} | {delays} | {result.objective:.5g} |", flush=True)
    return met


def memory(arguments: argparse.Namespace) -> bool:
    """The peak resident size under a memory limit: on the hard model, or on one that fills it quickly."""
    problem, options = (quartic(12, 20), MONOTONIC) if arguments.quick_boxes else (hard(), {})
    before = megabytes()
    run = timed(problem, memory_limit=arguments.megabytes, time_limit=arguments.seconds, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT / 1e6
    print(f"{run.result.message} {run.result.nodes:,} nodes in {run.cpu_seconds:.0f} s of CPU.")
    print(f"Resident: {before:.0f} MB before, {peak:.0f} MB at the peak. Returned after {run.seconds:.3f} s.")
    return run.result.status == "time_limit" and peak - before <= arguments.megabytes


def boxes(_: argparse.Namespace) -> bool:
    """Resident bytes for each queued box, under the paper's method, which keeps no warm start."""
    problem = quartic(12, 20)
    session = Session(problem, Options(**MONOTONIC))
    session.start()
    before = megabytes()
    session.advance(math.inf, 300_000)
    count, columns = session.search.open_count, session.program.columns
    each = 1e6 * (megabytes() - before) / count
    print(f"{count:,} boxes of {columns} columns: {each:.0f} bytes each, against {16 * columns + 64}.")
    return each <= 16 * columns + 64


def leaks(arguments: argparse.Namespace) -> bool:
    """The resident size over many small solves, which end in every way."""

    def fail(_: pr.Progress) -> None:
        raise LookupError

    models = [model for kind, model in kinds().items() if kind not in ("plain", "dense")]
    ways: list[dict[str, Any]] = [{}, {}, {"threads": 2}, {"time_limit": 0}, {"memory_limit": 0.001}]
    ways += [{"callback": lambda _: True}, {"callback": fail}]
    sizes = []
    for count in range(1, arguments.solves + 1):
        problem, options = models[count % len(models)]
        with contextlib.suppress(LookupError):
            pr.solve(problem, node_limit=2, **options, **ways[count % len(ways)])
        if count % (arguments.solves // 10) == 0:
            sizes.append(megabytes())
    print("MB after each tenth:", *(f"{size:.1f}" for size in sizes))
    return sizes[-1] - sizes[0] < 1


def threads(_: argparse.Namespace) -> bool:
    """Two threads against one, on the first model of each family that takes over a second."""
    families: dict[str, Callable[[int], tuple[pr.Problem, dict[str, Any]]]] = {
        "pooling": lambda step: (pooling(6, 3, 5, 3, seed=step), {}),
        "quartic": lambda step: (quartic(13, 100 + 20 * step), {}),
        "monotonic": lambda step: (pr.example("example3"), MONOTONIC | {"rel_gap": 0.005 / 1.5**step}),
    }
    met = True
    print_heading("family", "1 thread, s", "2 threads, s", "gain", "gain by CPU time", "nodes, 2 to 1")
    for name, make in families.items():
        for problem, options in map(make, range(MODELS_TRIED)):
            one = timed(problem, time_limit=LONGEST_THREAD_SOLVE, **options)
            if one.cpu_seconds > 1 and one.result.success:
                break
        else:
            print(f"| {name} | no model took from 1 to {LONGEST_THREAD_SOLVE:g} s |")
            met = False
            continue
        # The two take turns, so that a slow spell of the machine hits both; the median pair counts.
        pairs = [[timed(problem, threads=count, **options) for count in (1, 2)] for _ in range(5)]
        one, two = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[2]
        gain, by_cpu = one.seconds / two.seconds, 2 * one.cpu_seconds / two.cpu_seconds
        figures = one.seconds, two.seconds, gain, by_cpu, two.result.nodes / one.result.nodes
        print(f"| {name} |", *(f"{figure:.2f} |" for figure in figures), flush=True)
        met &= gain >= LEAST_THREAD_GAIN and two.result.status == one.result.status
    return met


def solve_on_workers(problem: pr.Problem, workers: int) -> Timed:
    """Prints what the slices and their messages cost. The scheduler runs in this process."""
    slices: list[tuple[float, int]] = []
    adapt_batch = Lending._adapt_batch

    def note(lending: Lending, order: Order, reply: Reply) -> None:
        slices.append((reply.seconds, order.boxes.nbytes + reply.boxes.nbytes))
        adapt_batch(lending, order, reply)

    with local_cluster(workers) as client, mock.patch.object(Lending, "_adapt_batch", note):
        client.run(pr.solve, pr.example("section2"))
        before = client.run(time.process_time)
        run = timed(problem, client=client)
        worker_cpu = sum(client.run(time.process_time).values()) - sum(before.values())
    busy = sum(seconds for seconds, _ in slices)
    cost = run.cpu_seconds / len(slices)
    print(
        f"{workers} worker(s): {run.result.status} in {run.seconds:.1f} s, {run.result.nodes:,} nodes, "
        f"{worker_cpu:.1f} s of their CPU, busy {busy / (workers * run.seconds):.0%} of the time.\n"
        f"  {len(slices)} slices, on average {busy / len(slices):.2f} s long with "
        f"{statistics.mean(size for _, size in slices) / 1e3:.0f} kB of boxes. Each cost the caller and the "
        f"scheduler at most {1e3 * cost:.1f} ms of CPU,\n  so they could serve an estimated "
        f"{LONGEST_SLICE / cost:.0f} threads.",
        flush=True,
    )
    return run


def cluster(arguments: argparse.Namespace) -> bool:
    """Two Dask workers against one."""
    problem = quartic(arguments.variables, arguments.terms)
    one, two = solve_on_workers(problem, 1), solve_on_workers(problem, 2)
    print(f"Gain: {one.seconds / two.seconds:.2f}.")
    if one.seconds < 20:
        print("One worker took under 20 s. Raise --terms or --variables.")
    solved = one.result.success and two.result.success
    return solved and one.seconds >= max(20, LEAST_WORKER_GAIN * two.seconds)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_runs", description=__doc__)
    commands = parser.add_subparsers(required=True)
    own = {}
    for command in (stops, memory, boxes, leaks, threads, cluster):
        own[command] = commands.add_parser(command.__name__, help=command.__doc__)
        own[command].set_defaults(command=command)
    own[memory].add_argument("--seconds", type=float, default=300)
    own[memory].add_argument("--megabytes", type=float, default=200)
    own[memory].add_argument("--quick-boxes", action="store_true")
    own[leaks].add_argument("--solves", type=int, default=100_000)
    own[cluster].add_argument("--variables", type=int, default=16)
    own[cluster].add_argument("--terms", type=int, default=360)
    arguments = parser.parse_args()
    met = arguments.command(arguments)
    print("Met." if met else "MISSED.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
