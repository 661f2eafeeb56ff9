"""Judges the answers of several solvers to one model, in exact arithmetic and against each other."""

from __future__ import annotations

import math
from dataclasses import dataclass

import polyrobust as pr
from benchmarks.solvers import ABS_GAP, OURS, REL_GAP, Answer

# A point refutes a bound only if it meets the equalities this closely; the gap absorbs the rest.
WITNESS_EQ_TOL = 1e-11
# Peers allow themselves small violations, which buy this much objective without being called wrong.
PEER_REL_ALLOWANCE = 2e-3
PEER_ABS_ALLOWANCE = 1e-4
SHIFT_SECONDS = 0.01


@dataclass(frozen=True)
class Run:
    model: str
    solver: str
    outcome: str  # "solved", "limit", "refused", "crashed" or "wrong"
    seconds: float
    megabytes: float
    nodes: int
    objective: float | None
    exact: bool | None  # whether the point is exactly feasible; None if there is no point
    note: str

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def fault(self) -> bool:
        return self.solver == OURS and self.outcome in ("wrong", "crashed")


def judge(model: str, problem: pr.Problem, answers: dict[str, tuple[Answer, float]]) -> list[Run]:
    sign = -1 if problem.sense == "maximize" else 1
    checks = {name: _check(problem, answer.point) for name, (answer, _) in answers.items()}
    witnesses = [_check(problem, answer.point, WITNESS_EQ_TOL) for answer, _ in answers.values()]
    best = min((sign * witness.objective for witness in witnesses if witness), default=math.inf)
    proved = -math.inf
    if OURS in answers and not _refutation(answers[OURS][0], sign, best):
        proved = _least_claimed(answers[OURS][0], sign)

    runs = []
    for name, (answer, megabytes) in answers.items():
        check = checks[name]
        objective = None if check is None or math.isnan(check.objective) else check.objective
        error = _refutation(answer, sign, best)
        if name == OURS and answer.point is not None and not check:
            error = "its point is not exactly feasible"
        elif name != OURS and not error:
            error = _overstatement(answer, objective, sign, proved)
        outcome = "solved" if answer.claim in ("optimal", "infeasible", "unbounded") else answer.claim
        exact = None if answer.point is None else bool(check)
        measures = answer.seconds, megabytes, answer.nodes, objective, exact
        runs.append(Run(model, name, "wrong" if error else outcome, *measures, error or answer.note))
    return runs


def _check(problem: pr.Problem, point: dict[str, float] | None, eq_tol: float = 1e-6) -> pr.Check | None:
    if point is None or not all(map(math.isfinite, point.values())):
        return None
    return pr.check(problem, point, eq_tol=eq_tol)


def _least_claimed(answer: Answer, sign: int) -> float:
    if answer.claim == "infeasible":
        return math.inf
    return -math.inf if answer.bound is None or answer.claim == "unbounded" else sign * answer.bound


def _refutation(answer: Answer, sign: int, best: float) -> str:
    if _least_claimed(answer, sign) > best + max(ABS_GAP, REL_GAP * abs(best)):
        return f"its bound cuts off a feasible point of value {sign * best:.7g}"
    return ""


def _overstatement(answer: Answer, objective: float | None, sign: int, proved: float) -> str:
    """A peer's optimum can be too good to be true, when its point is not feasible."""
    if answer.claim == "unbounded" and proved > -math.inf:
        return f"it says unbounded, past the proved bound {sign * proved:.7g}"
    if answer.claim != "optimal" or objective is None:
        return ""
    if sign * objective + max(PEER_ABS_ALLOWANCE, PEER_REL_ALLOWANCE * abs(objective)) < proved:
        return f"its optimum {objective:.7g} is past the proved bound {sign * proved:.7g}"
    return ""


def shifted_mean(runs: list[Run], limit: float) -> float:
    """The shifted geometric mean of the times, where an unsolved model costs the whole limit."""
    logs = [math.log((min(run.seconds, limit) if run.solved else limit) + SHIFT_SECONDS) for run in runs]
    return math.exp(sum(logs) / len(logs)) - SHIFT_SECONDS
