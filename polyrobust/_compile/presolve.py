"""From a model's tape to the Program that the core searches."""

from __future__ import annotations

from polyrobust._core.model.program import LoadedProgram
from polyrobust._core.presolve.emit_program import lay_out
from polyrobust._core.presolve.lowering import lower_tape
from polyrobust._core.presolve.rows import absorb_simple_rows, merge_parallel_rows, widen_equalities
from polyrobust._core.presolve.substitution import substitute_variables
from polyrobust._core.presolve.working_model import Draft
from polyrobust._ir.program import Program
from polyrobust._ir.tape import Tape

# Rows that bound variables make it worth lowering again: a fixed variable is then a number, and a known sign
# lets a logarithm or a power be taken apart.
RELOWERINGS = 3


def compile_program(
    tape: Tape, *, presolve: bool = True, expand: bool = False, eq_slack: float = 0.0
) -> Program:
    return compile_and_load(tape, presolve=presolve, expand=expand, eq_slack=eq_slack).arrays


def compile_and_load(
    tape: Tape, *, presolve: bool = True, expand: bool = False, keep_sums: bool = False, eq_slack: float = 0.0
) -> LoadedProgram:
    """A Program that encloses the model.

    Without `presolve`, its variables and rows are the user's, in order, and it is valid on any box within
    their bounds. `expand` multiplies out products and whole powers of sums, up to a size limit.
    `keep_sums` multiplies out nothing, not even a variable times a linear sum.
    A positive `eq_slack` widens the equalities on both sides, by at most that much.
    """

    def lowered(earlier: Draft | None) -> Draft:
        draft = Draft(tape, earlier)
        lower_tape(draft, presolve, expand, keep_sums)
        if eq_slack:
            widen_equalities(draft, eq_slack)
        return draft

    draft = lowered(None)
    if not presolve:
        return lay_out(draft, drop_unused=False)
    relowerings = 0
    while absorb_simple_rows(draft) and relowerings < RELOWERINGS:
        draft = lowered(draft)
        relowerings += 1
    merge_parallel_rows(draft)
    substitute_variables(draft, use_equalities=eq_slack == 0)
    return lay_out(draft, drop_unused=True)
