"""Reads g(x)**p == 0 and abs(g(x)) == 0 as g(x) == 0, whose slope does not vanish where it holds."""

from __future__ import annotations

import math
from dataclasses import replace

from polyrobust._ir.tape import Function, Op, Tape


def without_zero_powers(tape: Tape, eq_tol: float) -> Tape:
    """The same feasible points, and no row where a miss within eq_tol would be beyond it as written.

    It shares every array but `root` with the tape.
    """
    rows = ((tape.row_lower == 0) & (tape.row_upper == 0)).nonzero()[0]
    if len(rows):
        nodes = tape.root[rows]
        operands = tape.start[nodes + 1] - tape.start[nodes]
        rows = rows[operands <= 1 + (tape.op[nodes] != int(Op.SUM))]
    if not len(rows):
        return tape
    root = tape.root.copy()
    for row in rows.tolist():
        node, allowed = int(root[row]), eq_tol
        while (inner := _inside(tape, node)) is not None:
            operand, factor, power = inner
            allowed = (allowed / factor) ** (1 / power)
            if tape.op[node] in (Op.POWER, Op.FUNCTION) and allowed >= eq_tol:
                root[row] = operand
            node = operand
    return replace(tape, root=root)


def _inside(tape: Tape, node: int) -> tuple[int, float, float] | None:
    """The operand g, a factor c > 0 and a whole power p, if the node has the size c |g|**p."""
    op, value, span = int(tape.op[node]), float(tape.value[node]), slice(*tape.start[node : node + 2])
    operands = tape.operand[span].tolist()
    numbers = [float(tape.value[k]) for k in operands if tape.op[k] == Op.CONSTANT]
    others = [k for k in operands if tape.op[k] != Op.CONSTANT]
    if len(others) != 1:
        return None
    if (op == Op.POWER and value >= 2 and value % 1 == 0) or (op == Op.FUNCTION and value == Function.ABS):
        return others[0], 1.0, value if op == Op.POWER else 1.0
    factor = 0.0
    if op == Op.PRODUCT or (op == Op.SUM and not numbers):
        factor = math.prod(numbers) * float(tape.weight[span][0])
    elif op == Op.QUOTIENT and others == operands[:1] and numbers[0] != 0:
        factor = 1 / numbers[0]
    return (others[0], abs(factor), 1.0) if factor else None
