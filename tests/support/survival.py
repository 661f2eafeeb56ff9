"""Searches that can find no point, so that a wrong bound cannot hide behind a lucky incumbent."""

from fractions import Fraction

import numpy as np

import polyrobust as pr
from polyrobust._compile.presolve import compile_program
from polyrobust._core.heuristics.finder import PointFinder
from polyrobust._core.model.program import LoadedProgram
from polyrobust._core.search.driver import Search
from polyrobust._core.strategies.lifted.strategy import LiftedStrategy
from polyrobust._search.stop_reason import BOX_HEAD


def least_bound_around(objective, rows, variables, point, gamma, nodes, strategy=LiftedStrategy):
    """The least bound of the open boxes that hold the point after some nodes; None if it was lost."""
    return least_bounds_around(objective, rows, variables, [point], gamma, nodes, strategy)[0]


def least_bounds_around(objective, rows, variables, points, gamma, nodes, strategy=LiftedStrategy):
    # A spare variable keeps a box from ever being one point, which the finder would refute.
    variables = [*variables, pr.Variable("spare", 0, 1)]
    everything = sum(variables) >= -1e30
    problem = pr.Problem(minimize=objective, subject_to=[*rows, everything])
    impossible = pr.Problem(minimize=objective, subject_to=[*rows, sum(variables) ** 2 <= -1])
    loaded = LoadedProgram(compile_program(problem._tape, presolve=False))
    program = loaded.arrays
    search = Search(loaded, [strategy(loaded)], [PointFinder(loaded, impossible._tape, 1e-6)])
    search.reset(1e-4, 1e-6, gamma)
    search.set_limits(np.inf, nodes, np.inf)
    search.add_root(program.lower, program.upper)
    search.run(np.inf, np.inf, False, False)
    boxes = search.open_boxes()
    if (stuck := search.stuck_box()) is not None:
        boxes = np.vstack([boxes, stuck])
    lower = boxes[:, BOX_HEAD : BOX_HEAD + len(variables)]
    upper = boxes[:, BOX_HEAD + program.columns :][:, : len(variables)]

    def least_bound(point):
        value_of = {variable.name: value for variable, value in zip(variables, [*point, 0.5], strict=True)}
        x = np.array([value_of[variable.name] for variable in problem.variables])
        around = ((lower <= x) & (x <= upper)).all(axis=1)
        return Fraction(max(boxes[around, 0].min(), -1e300)) if around.any() else None

    return [least_bound(point) for point in points]
