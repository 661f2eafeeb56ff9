"""Runs one solve in a process of its own, so that its memory can be measured and its crash survived."""

from __future__ import annotations

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import polyrobust as pr
from benchmarks.solvers import SOLVERS, Answer

LOADING_SECONDS = 30.0
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Worker:
    """A child process that answers calls, and is replaced if it dies or hangs."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload([__name__])
        self._process: Any = None

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """Raises ChildProcessError if the call fails in any way, and TimeoutError if it is late."""
        if self._process is None:
            self._pipe, far_end = self._context.Pipe()
            self._process = self._context.Process(target=_serve, args=(far_end,), daemon=True)
            self._process.start()
            far_end.close()
        self._pipe.send((function, arguments))
        if not self._pipe.poll(seconds):
            self.close()
            raise TimeoutError(f"no answer in {seconds:g} s")
        try:
            value, error = self._pipe.recv()
        except EOFError:
            self._process.join()
            value, error = None, f"the process ended with code {self._process.exitcode}"
            self.close()
        if error:
            raise ChildProcessError(error)
        return value

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _serve(pipe: Connection) -> None:
    # Peers print warnings from C, even when told to be silent.
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    while True:
        function, arguments = pipe.recv()
        try:
            pipe.send((function(*arguments), None))
        except Exception as error:
            pipe.send((None, f"{type(error).__name__}: {error}"))


def solve_alone(solver: str, problem: pr.Problem, limit: float) -> tuple[Answer, float]:
    """The answer, and the peak resident megabytes of a fresh process that loads the model and solves it."""
    worker = Worker()
    try:
        answer, megabytes = worker.call(2 * limit + LOADING_SECONDS, _measure, solver, problem, limit)
    except (ChildProcessError, TimeoutError) as error:
        answer, megabytes = Answer("crashed", note=str(error)), 0.0
    finally:
        worker.close()
    return answer, megabytes


def _measure(solver: str, problem: pr.Problem, limit: float) -> tuple[Answer, float]:
    # A process's first solve pays for loading the solver's code, which is no part of any model's cost.
    x, y = pr.Variable("x", -1, 2), pr.Variable("y", -1, 2)
    SOLVERS[solver](pr.Problem(minimize=x**3 - x * y, subject_to=[x**2 + y**2 <= 2]), limit)
    answer = SOLVERS[solver](problem, limit)
    return answer, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT / 1e6
