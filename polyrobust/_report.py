"""Turns the state of a search into a Result: the status that it has proved, and the reason in words."""

from __future__ import annotations

import math

import numpy as np

from polyrobust._halt import BOX_HEAD, HISTORY_HEAD, Halt
from polyrobust._result import Incumbent, Progress, Region, Result, Status, relative_gap
from polyrobust._session import Session
from polyrobust._tape import Floats

LIMITS = {
    Halt.TIME: (Status.TIME_LIMIT, "Time limit"),
    Halt.NODES: (Status.NODE_LIMIT, "Node limit"),
    Halt.MEMORY: (Status.MEMORY_LIMIT, "Memory limit"),
    Halt.STOPPED: (Status.INTERRUPTED, "Interrupted"),
    Halt.RUNNING: (Status.INTERRUPTED, "Interrupted"),
}
PRECISION_LIMIT = (Status.PRECISION_LIMIT, "Precision limit")
NAMES_SHOWN = 5


def progress_of(session: Session) -> Progress:
    search, sign = session.search, session.sign
    bound, global_bound = _bounds(session)
    lines = search.history()
    x = lines[-1, HISTORY_HEAD:].copy() if len(lines) else None
    objective = sign * search.value + 0.0
    return Progress(
        x, objective, sign * bound, sign * global_bound, search.nodes, search.open_count, search.seconds
    )


def result_of(session: Session) -> Result:
    search, sign = session.search, session.sign
    bound, global_bound = _bounds(session)
    status = _status(session, bound, global_bound)
    history = tuple(
        Incumbent(sign * value + 0.0, line[HISTORY_HEAD:], sign * known, int(node), seconds)
        for line in search.history()
        for value, known, node, seconds in [line[:HISTORY_HEAD].tolist()]
    )
    essential = status in (Status.ESSENTIALLY_OPTIMAL, Status.ESSENTIALLY_INFEASIBLE)
    return Result(
        status,
        _message(session, status, bound, global_bound),
        history[-1].x.copy() if history else None,
        sign * search.value + 0.0,
        sign * bound + 0.0,
        sign * global_bound + 0.0,
        _open_region(session) if essential else None,
        search.nodes,
        search.seconds,
        history,
        session.start_outcome,
        _variables=session.problem.variables,
    )


def _bounds(session: Session) -> tuple[float, float]:
    if session.search.halt == Halt.UNBOUNDED:
        return -math.inf, -math.inf
    bound, global_bound = session.search.bounds()
    value = session.search.value
    return min(bound, value), min(global_bound, value)


def _status(session: Session, bound: float, global_bound: float) -> Status:
    search, options = session.search, session.options
    halt, value = Halt(search.halt), search.value
    if halt == Halt.UNBOUNDED:
        return Status.UNBOUNDED
    if value < math.inf:
        tolerance = max(options.abs_gap, options.rel_gap * abs(value))
        if value - global_bound <= tolerance:
            return Status.OPTIMAL
        if halt == Halt.TRANSCENDED:
            return Status.FEASIBLE
        if value - bound <= tolerance:
            return Status.ESSENTIALLY_OPTIMAL
    else:
        boxes = _open_boxes(session)
        if len(boxes) == 0:
            return Status.INFEASIBLE
        margin_bounds = boxes[:, 1]
        lacking = (margin_bounds > search.cutoff) | (margin_bounds == math.inf)
        if options.margin is not None and lacking.all():
            return Status.ESSENTIALLY_INFEASIBLE
    return LIMITS.get(halt, PRECISION_LIMIT)[0]


def _open_boxes(session: Session) -> Floats:
    boxes, stuck = session.search.open_boxes(), session.search.stuck_box()
    return boxes if stuck is None else np.vstack([boxes, stuck])


def _open_region(session: Session) -> Region | None:
    """The hull of the open boxes. A variable that presolve removed keeps the bounds that the user gave it."""
    boxes = _open_boxes(session)
    if len(boxes) == 0:
        return None
    columns, source, tape = session.program.columns, session.program.source, session.problem._tape
    lower, upper = tape.lower.copy(), tape.upper.copy()
    kept = source >= 0
    lower[kept] = boxes[:, BOX_HEAD : BOX_HEAD + columns].min(axis=0)[source[kept]]
    upper[kept] = boxes[:, BOX_HEAD + columns :].max(axis=0)[source[kept]]
    return Region(np.maximum(lower, tape.lower), np.minimum(upper, tape.upper))


def _quoted(names: list[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(f'"{name}"' for name in names[:NAMES_SHOWN]) + more


def _blame(session: Session, rows: list[int]) -> str:
    sources = session.program.row_source[rows or np.flatnonzero(session.margins)]
    names = [session.problem._row_names[source - 1] for source in sources if source > 0]
    return f"{'row' if len(names) == 1 else 'rows'} {_quoted(names)}"


def _message(session: Session, status: Status, bound: float, global_bound: float) -> str:
    sentences = [_verdict(session, status, bound, global_bound)]
    if session.dropped_margins is not None and status != Status.INFEASIBLE:
        blamed = _blame(session, session.dropped_margins)
        sentences.append(f"No point has the default margin in {blamed}, so the margin is 0.")
    if session.start_outcome is not None:
        outcomes = {"used": "was used", "repaired": "was repaired", "rejected": "gave no usable point"}
        sentences.append(f"The start x0 {outcomes[session.start_outcome]}.")
    return " ".join(sentences)


def _verdict(session: Session, status: Status, bound: float, global_bound: float) -> str:
    wanted = "" if session.gamma is None else f" with an objective of {session.gamma:.10g} or better"
    if status == Status.OPTIMAL:
        return "Optimal: no feasible point is better by more than the gap."
    if status == Status.FEASIBLE:
        return f"Found a feasible point{wanted}."
    if status == Status.ESSENTIALLY_OPTIMAL:
        return (
            "Essentially optimal: no point with the margin is better by more than the gap. A point without it "
            f"in {_blame(session, session.search.thin_rows())} may reach {session.sign * global_bound:.7g}; "
            "`fragile` shows where."
        )
    if status == Status.INFEASIBLE:
        return f"Infeasible: there is no feasible point{wanted}."
    if status == Status.ESSENTIALLY_INFEASIBLE:
        return (
            f"Essentially infeasible: no point{wanted} has a margin of {session.options.margin:g} in "
            f"{_blame(session, session.search.thin_rows())}. Try a smaller margin."
        )
    if status == Status.UNBOUNDED:
        return f"Unbounded: the objective is {session.sign * session.search.value:.3g} at a feasible point."
    return f"{LIMITS.get(Halt(session.search.halt), PRECISION_LIMIT)[1]}: {_obstacle(session, status, bound)}"


def _obstacle(session: Session, status: Status, bound: float) -> str:
    """What held the proof back."""
    value = session.search.value
    if value == math.inf:
        state = "no feasible point has been found"
    else:
        state = f"the gap is {relative_gap(value, bound):.2g}"
    if bound == -math.inf:
        state += f", and the bound is still {session.sign * bound}"
    if missing := _missing_bound(session):
        return f"{state}. The search is held back because {missing}. Give it one."
    if status == Status.PRECISION_LIMIT:
        return (
            f"{state}, and the boxes left are too narrow for double precision to decide. "
            "Loosen the gap or eq_tol, or rescale the model."
        )
    return f"{state}, with {session.search.open_count:,} boxes open."


def _missing_bound(session: Session) -> str | None:
    region = _open_region(session)
    if region is None:
        return None
    searched = (session.program.source >= 0) & (session.program.source < session.program.variables)
    for side, ends in (("upper", region.upper), ("lower", region.lower)):
        for index in np.flatnonzero(np.isinf(ends) & searched):
            return f'"{session.problem.variables[index].name}" has no {side} bound'
    return None
