"""Proven global optima of polynomial and signomial programs."""

from polyrobust._arrays import signomial, variables
from polyrobust._check import Check, Finding, check
from polyrobust._conflict import Conflict, conflict
from polyrobust._embedding import CompiledProblem, compile
from polyrobust._errors import FormatError, ModelError
from polyrobust._examples import example
from polyrobust._expression import Constraint, Expression, Variable
from polyrobust._formats.files import read, write
from polyrobust._plots.convergence import plot_convergence
from polyrobust._plots.plane import plot_search
from polyrobust._problem import Problem
from polyrobust._result import Progress, Result, Status
from polyrobust._solver import solve, transcend
from polyrobust._stepping import Search
from polyrobust._sympy import from_sympy

__all__ = [
    "Check",
    "CompiledProblem",
    "Conflict",
    "Constraint",
    "Expression",
    "Finding",
    "FormatError",
    "ModelError",
    "Problem",
    "Progress",
    "Result",
    "Search",
    "Status",
    "Variable",
    "check",
    "compile",
    "conflict",
    "example",
    "from_sympy",
    "plot_convergence",
    "plot_search",
    "read",
    "signomial",
    "solve",
    "transcend",
    "variables",
    "write",
]
