"""The options of a solve, checked once."""

from __future__ import annotations

import math
import numbers
import os
import sys
from dataclasses import dataclass

METHODS = ("auto", "monotonic")
MONOTONIC_BOUNDS = ("corner", "polyblock", "refined")
MOST_THREADS = 1024
MEGABYTE = 1e6
CHECKPOINT_SECONDS = 60.0


@dataclass(frozen=True)
class Options:
    """`solve` documents each one."""

    method: str = "auto"
    rel_gap: float = 1e-4
    abs_gap: float = 1e-6
    margin: float | None = None
    eq_tol: float = 1e-6
    time_limit: float | None = None
    node_limit: float | None = None
    memory_limit: float | None = None
    threads: int = 1
    monotonic_bound: str = "corner"

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        _require_choice("monotonic_bound", self.monotonic_bound, MONOTONIC_BOUNDS)
        require_amount("rel_gap", self.rel_gap, below=1.0)
        require_amount("abs_gap", self.abs_gap, below=math.inf)
        require_amount("eq_tol", self.eq_tol, below=math.inf)
        if self.margin is not None:
            require_amount("margin", self.margin, below=math.inf)
        for name in ("time_limit", "node_limit", "memory_limit"):
            if (limit := getattr(self, name)) is not None:
                require_amount(name, limit)
        threads = self.threads
        whole = type(threads) is int or (isinstance(threads, numbers.Integral) and type(threads) is not bool)
        if not whole or not (threads == -1 or 1 <= threads <= MOST_THREADS):
            raise ValueError(
                f"threads must be an integer from 1 to {MOST_THREADS}, or -1 for every core, not {threads!r}."
            )

    def tolerance(self, value: float) -> float:
        """How far a bound may lie from that objective value, for the gap to be closed."""
        return max(self.abs_gap, self.rel_gap * abs(value))

    @property
    def limits(self) -> tuple[float, float, float]:
        """In seconds, nodes and bytes."""
        return _or_inf(self.time_limit), _or_inf(self.node_limit), _or_inf(self.memory_limit) * MEGABYTE

    @property
    def thread_count(self) -> int:
        if self.threads != -1:
            return int(self.threads)
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _or_inf(limit: float | None) -> float:
    return math.inf if limit is None or limit > sys.float_info.max else float(limit)


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_amount(name: str, value: float, below: float | None = None) -> None:
    real = type(value) is float or (isinstance(value, numbers.Real) and type(value) is not bool)
    if not real or not value >= 0 or (below is not None and value >= min(below, sys.float_info.max)):
        ceiling = "" if below is None else " and finite" if below == math.inf else f" and below {below:g}"
        raise ValueError(f"{name} must be a number that is at least 0{ceiling}, not {value!r}.")
