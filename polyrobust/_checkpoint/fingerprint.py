"""Fingerprints: of the user's model, which never change, and of the form in which a release searches it."""

from __future__ import annotations

import functools
import hashlib

import numpy as np

from polyrobust._compile.strategies import name_of
from polyrobust._ir.operators import can_be_undefined
from polyrobust._ir.tape import Function, Op, Tape
from polyrobust._search.session import Session

PRIME = 2**128 - 159
# Raise this whenever a strategy changes which points it drops by symmetry or dominance: the boxes that one
# rule has left may hold no point that the other keeps.
DROPPING_RULES = 1


def model_fingerprint(tape: Tape) -> str:
    """Version 1 files hold this, so its value for a model must stay the same for ever.

    It hashes each function's value at a fixed point modulo a prime, not the tape, and so does not depend on
    how a release orders, shares or flattens the expressions.
    """
    values, domain = _evaluate(tape)
    sides = (tape.row_lower, tape.row_upper, tape.lower, tape.upper, tape.integer)
    return _digest(
        "maximize" if tape.maximize else "minimize",
        *(values[root] for root in tape.root.tolist()),
        "domain",
        *sorted(domain),
        "sides",
        *((side + 0.0).hex() for array in sides for side in array.tolist()),
    )


def _evaluate(tape: Tape) -> tuple[list[int], set[int]]:
    """The value of each node; and of those, such as divisors, that decide where the model is defined."""
    start, operand, weight = tape.start.tolist(), tape.operand.tolist(), tape.weight.tolist()
    values: list[int] = []
    varies: list[bool] = []
    domain: set[int] = set()
    for node, (op, number) in enumerate(zip(tape.op.tolist(), tape.value.tolist(), strict=True)):
        span = slice(start[node], start[node + 1])
        places = operand[span]
        value = _residue("x", node) if op == Op.VARIABLE else _apply(op, number, weight[span], places, values)
        if can_be_undefined(op, number):
            if op not in (Op.QUOTIENT, Op.POWER):
                domain.add(value)
            elif varies[places[-1]]:
                domain.add(values[places[-1]])
        values.append(value)
        varies.append(op == Op.VARIABLE or any(varies[place] for place in places))
    return values, domain


def _apply(op: int, number: float, weights: list[float], places: list[int], values: list[int]) -> int:
    operands = [values[place] for place in places]
    if op == Op.CONSTANT:
        return _exact(number)
    if op == Op.SUM:
        return sum(_exact(weight) * term for weight, term in zip(weights, operands, strict=True)) % PRIME
    if op == Op.PRODUCT:
        return _product(operands)
    if op == Op.QUOTIENT:
        return operands[0] * _power(operands[1], -1) % PRIME
    if op == Op.POWER:
        whole = number.is_integer()
        return _power(operands[0], int(number)) if whole else _residue("power", operands[0], number.hex())
    if op == Op.FUNCTION:
        return _residue("function", int(Function(int(number))), operands[0])
    if op == Op.GENERAL_POWER:
        return _residue("general power", *operands)
    if op in (Op.MINIMUM, Op.MAXIMUM):
        # A shifted product: like min and max, it ignores the order and the nesting of its operands.
        shift = _residue("extreme", op)
        return (_product([operand + shift for operand in operands]) - shift) % PRIME
    raise NotImplementedError(f"The operator {Op(op).name} has no fingerprint.")


def _product(factors: list[int]) -> int:
    return functools.reduce(lambda product, factor: product * factor % PRIME, factors, 1)


def _exact(number: float) -> int:
    numerator, denominator = number.as_integer_ratio()
    return numerator * _inverse(denominator) % PRIME


@functools.cache
def _inverse(power_of_two: int) -> int:
    return pow(power_of_two, -1, PRIME)


def _power(base: int, exponent: int) -> int:
    return 0 if base == 0 and exponent < 0 else pow(base, exponent, PRIME)


def _digest(*words: object) -> str:
    return hashlib.sha256(" ".join(map(str, words)).encode()).hexdigest()


def _residue(*words: object) -> int:
    return int(_digest(*words), 16) % PRIME


def program_fingerprint(session: Session) -> str:
    """Equal for two sessions only if the open boxes of one mean the same to the other."""
    digest = hashlib.sha256(f"{DROPPING_RULES} {name_of(session.strategies[0])}".encode())
    if session.finders[0].judge.spares_faces:  # the bounds for points with the margin then cover more points
        digest.update(b" faces")
    if session.orderings:
        digest.update(repr(session.orderings).encode())
    parts = session.program.identifying_parts()
    # The last bits of a default margin depend on the machine's `pow`.
    fractions, exponents = np.frexp(session.margins)
    for part in (*parts, fractions.astype(np.float32), exponents):
        array = np.ascontiguousarray(part)
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
