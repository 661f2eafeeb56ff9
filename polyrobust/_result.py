"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from polyrobust._tape import Floats


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    ESSENTIALLY_OPTIMAL = "essentially_optimal"
    INFEASIBLE = "infeasible"
    ESSENTIALLY_INFEASIBLE = "essentially_infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    MEMORY_LIMIT = "memory_limit"
    PRECISION_LIMIT = "precision_limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Incumbent:
    """One line of the history: a point that beat all before it."""

    objective: float
    x: Floats
    bound: float
    node: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Region:
    """A box in the problem's variables."""

    lower: Floats
    upper: Floats

    @property
    def center(self) -> Floats:
        return (self.lower + self.upper) / 2
