"""Finds good points of a random model by enumeration and sampling, and settles them in rational arithmetic.

None of this uses polyrobust. Rational values are exact. An irrational one is computed to `BITS` bits, and a
point moved onto an equality misses it by under `NEGLIGIBLE` of the row's size.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction

import mpmath
import numpy as np

from benchmarks.random_models import Formula, Model, evaluate

BITS = 400
NEGLIGIBLE = Fraction(1, 10**60)
STEP = Fraction(1, 2**120)
INSIDE = Fraction(1, 10**40)  # the slack that repair aims for
SAMPLES = 1500
ZOOMS = (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
FAR_POINTS = 4
NEWTON_STEPS = 14
LARGEST_SHIFT = 30_000  # a value beyond 2 to this power counts as undefined
MOST_ENUMERATED = 10**5
RATIONAL_FUNCTIONS = {"abs": abs, "minimum": min, "maximum": max}
SPECIAL_VALUES = {(name, 0): 0 for name in ("sin", "tan", "tanh", "log1p")} | {("exp", 0): 1, ("cos", 0): 1}
SPECIAL_VALUES |= {(name, 1): 0 for name in ("log", "log2", "log10")}
ROUNDINGS = 200  # that an equality may miss by
Point = list[Fraction]
Reading = Callable[[float], Fraction]


def as_decimal(number: float) -> Fraction:
    return Fraction(repr(number))


READINGS: tuple[Reading, ...] = (Fraction, as_decimal)


def exact_value(
    formula: Formula, x: Point, reading: Reading = Fraction
) -> tuple[Fraction | None, Fraction | float]:
    """The value, or None where it is undefined; and the doubt about it, which is 0 if it is rational."""
    doubt: Fraction | float = Fraction(0)

    def power(base: Fraction, exponent: Fraction) -> Fraction:
        if exponent.denominator == 1:
            return base ** int(exponent)
        if base < 0 or (base == 0 and exponent < 0):
            raise ZeroDivisionError
        if base in (0, 1):
            return base
        return irrational(mpmath.power, base, exponent)

    def irrational(function: Callable[..., mpmath.mpf], *operands: Fraction) -> Fraction:
        nonlocal doubt
        doubt = max(doubt, NEGLIGIBLE)
        # The sine of a large exponential needs all of its digits.
        more = operands[0].numerator.bit_length() + 2 * math.ceil(abs(operands[-1]))
        with mpmath.workprec(BITS + min(more, LARGEST_SHIFT if function is mpmath.exp else 2000)):
            value = function(*(mpmath.mpf(part.numerator) / part.denominator for part in operands))
            mantissa, shift = value.man_exp
        size = shift + int(mantissa).bit_length()
        if size > LARGEST_SHIFT:
            raise ZeroDivisionError
        if size < -LARGEST_SHIFT:  # then the row can be neither met nor broken
            doubt, mantissa, shift = math.inf, 1, -LARGEST_SHIFT
        return int(mpmath.sign(value)) * abs(int(mantissa)) * Fraction(2) ** int(shift)

    def call(name: str, a: Fraction, *others: Fraction) -> Fraction:
        if name in RATIONAL_FUNCTIONS:
            return RATIONAL_FUNCTIONS[name](a, *others)
        if a + (name == "log1p") <= 0 and name.startswith(("log", "power")):
            raise ZeroDivisionError
        if (name, a) in SPECIAL_VALUES:
            return Fraction(SPECIAL_VALUES[name, a])
        return irrational(
            (lambda x: mpmath.log(x, 2)) if name == "log2" else getattr(mpmath, name), a, *others
        )

    try:
        return evaluate(formula, x, reading, power, call), doubt
    except ZeroDivisionError:
        return None, doubt


def flaw(model: Model, point: Sequence[float], eq_tol: float | None) -> str:
    """Why a returned point breaks the promise, or "". One reading of the numbers has to serve every row.

    An equality may miss by eq_tol, and unless that is None also by rounding.
    """
    for j, value in enumerate(point):
        if not model.lower[j] <= value <= model.upper[j] or (model.integer[j] and value != round(value)):
            return f"x{j} = {value!r} is outside its domain"
    return _flaw_in(model, point, eq_tol, as_decimal) and _flaw_in(model, point, eq_tol, Fraction)


def _flaw_in(model: Model, point: Sequence[float], eq_tol: float | None, reading: Reading) -> str:
    for place, (formula, low, high) in enumerate([(model.objective, -math.inf, math.inf), *model.rows]):
        value, doubt = exact_value(formula, [reading(v) for v in point], reading)
        if value is None:
            return f"row c{place - 1} is undefined" if place else "the objective is undefined"
        miss = -_slack(value, low, high, reading)
        if miss > doubt and (
            low != high or eq_tol is None or (miss > eq_tol and miss > _rounding(formula, point, low))
        ):
            return f"row c{place - 1} does not hold"
    return ""


def _rounding(formula: Formula, point: Sequence[float], side: float) -> Fraction:
    """From how far the row moves when each variable, coefficient and function value is off by a rounding."""
    rng = random.Random(0)

    def shaken(part: Formula) -> Formula:
        if not isinstance(part, tuple):
            return Fraction(part) * (1 + Fraction(rng.uniform(-1, 1)) / 2**52)
        if part[0] == "x":
            return shaken(point[part[1]])
        if part[0] == "**":
            return part[0], shaken(part[1]), part[2]
        whole = part[0], *map(shaken, part[1:])
        return ("*", shaken(1), whole) if part[0].isalnum() else whole

    values = [value for _ in range(6) if (value := exact_value(shaken(formula), [])[0]) is not None]
    return ROUNDINGS * (max(values, default=0) - min(values, default=0) + abs(Fraction(side)) / 2**52)


def _slack(value: Fraction, low: float, high: float, reading: Reading = Fraction) -> Fraction | float:
    below = value - reading(low) if low > -math.inf else math.inf
    return min(below, reading(high) - value if high < math.inf else math.inf)


def settle(model: Model, guess: Sequence[float], margin: float = 0.0, repair: bool = True) -> Point | None:
    """A point at or near the guess that meets the rows, with that slack in every inequality, or None."""
    if not all(map(math.isfinite, guess)):
        return None
    x = _clipped(
        model, [Fraction(round(v) if flag else v) for v, flag in zip(guess, model.integer, strict=True)]
    )
    active: dict[int, Fraction] = {}
    free = [j for j, flag in enumerate(model.integer) if not flag]
    for step in range(NEWTON_STEPS if repair else 1):
        values = [exact_value(formula, x) for formula, _, _ in model.rows]
        if any(value is None or doubt == math.inf for value, doubt in values):
            return None
        feasible = True
        for i, ((value, doubt), (_, low, high)) in enumerate(zip(values, model.rows, strict=True)):
            if low == high:
                active[i] = Fraction(low)
                feasible &= abs(value - active[i]) <= (NEGLIGIBLE * abs(active[i] or 1) if step else 0)
            elif _slack(value, low, high) < Fraction(margin) + doubt:
                room = Fraction(margin) + INSIDE
                active[i] = Fraction(low) + room if value - room < low else Fraction(high) - room
                feasible = False
        if feasible:
            return x
        moved = (
            _newton_step(model, x, free, {i: (values[i][0], aim) for i, aim in active.items()})
            if repair
            else None
        )
        if moved is None:
            return None
        x = _clipped(model, moved)
        free = [j for j in free if x[j] == moved[j]]
    return None


def _clipped(model: Model, x: Point) -> Point:
    return [
        Fraction(min(max(v, low), high)) for v, low, high in zip(x, model.lower, model.upper, strict=True)
    ]


def _newton_step(
    model: Model, x: Point, free: list[int], rows: dict[int, tuple[Fraction, Fraction]]
) -> Point | None:
    """The residuals are exact, so each step gains about as many digits as a double holds."""
    slopes = np.zeros((len(rows), len(free)))
    try:
        for column, j in enumerate(free):
            nudged = [*x[:j], x[j] + STEP * Fraction(model.unit[j]), *x[j + 1 :]]
            for line, (i, (value, _)) in enumerate(rows.items()):
                beside = exact_value(model.rows[i][0], nudged)[0]
                slopes[line, column] = 0 if beside is None else float((beside - value) / STEP)
        misses = np.array([float(aim - value) for value, aim in rows.values()])
    except OverflowError:
        return None
    sizes = np.abs(slopes).max(axis=1, initial=0)
    if not sizes.any():
        return None
    sizes[sizes == 0] = 1
    moves = np.linalg.lstsq(slopes / sizes[:, None], misses / sizes, rcond=None)[0]
    if not np.abs(moves).max() < 1e30:
        return None
    moved = list(x)
    for j, move in zip(free, moves.tolist(), strict=True):
        moved[j] += Fraction(move * model.unit[j])
    return moved


def is_enumerable(model: Model) -> bool:
    counts = [high - low + 1 for low, high in zip(model.lower, model.upper, strict=True)]
    return all(model.integer) and math.prod(counts) <= MOST_ENUMERATED


def candidates(model: Model, rng: np.random.Generator, margin: float = 0.0) -> np.ndarray:
    """Points that look feasible in floating point, best first. An enumerable model gives all of its own."""
    with np.errstate(all="ignore"):
        if is_enumerable(model):
            ranges = [np.arange(low, high + 1) for low, high in zip(model.lower, model.upper, strict=True)]
            return _ranked(model, np.array(list(itertools.product(*ranges))), margin, 1e-9)
        found = _ranked(model, _projected(model, _spread(model, rng)), margin, 0)
        for radius in ZOOMS * bool(len(found)):
            centres = found[rng.integers(min(5, len(found)), size=SAMPLES // 5)]
            moves = rng.normal(size=centres.shape) * (rng.random(centres.shape) < 0.7)
            near = centres + moves * np.where(model.integer, 0.4, radius * (np.abs(centres) + model.unit))
            found = _ranked(model, np.vstack([found, _projected(model, near)]), margin, 0)
        return found


def _spread(model: Model, rng: np.random.Generator) -> np.ndarray:
    """Uniform on a box, with extra weight on its faces and on 0, and a heavy tail where a side is missing."""
    shape = SAMPLES, len(model.unit)
    reach = np.array(model.unit) * np.where(rng.random(shape) < 0.7, 6, 10 ** rng.uniform(0, 7, shape))
    low = np.where(np.isinf(model.lower), model.planted - reach, model.lower)
    high = np.where(np.isinf(model.upper), model.planted + reach, model.upper)
    points = (low + (high - low) * rng.uniform(-0.15, 1.15, shape)) * (rng.random(shape) > 0.03)
    return np.vstack([model.planted, points])


def far_points(model: Model, rng: np.random.Generator) -> list[list[float]]:
    """Points far out along the missing sides, where a search relies on arguments about tails."""
    shape = FAR_POINTS, len(model.unit)
    moves = rng.choice([-1, 0, 1], shape) * 10 ** rng.uniform(6, 60, (FAR_POINTS, 1))
    open_sides = np.isinf(np.where(moves > 0, model.upper, model.lower))
    moves *= open_sides * rng.uniform(0.3, 3, shape)
    return (model.planted + moves)[moves.any(axis=1)].tolist()


def _values(formula: Formula, points: np.ndarray) -> np.ndarray:
    return evaluate(formula, points.T, np.float64)


def _projected(model: Model, points: np.ndarray) -> np.ndarray:
    """Into the bounds, onto whole numbers and, by Gauss-Newton steps, onto the equalities."""
    points = np.clip(np.where(model.integer, np.round(points), points), model.lower, model.upper)
    equalities = [(formula, low) for formula, low, high in model.rows if low == high]
    units = np.where(model.integer, 0, model.unit)
    for _ in range(7 if equalities and units.any() else 0):
        around = (points + 1e-7 * np.vstack([0 * units, np.diag(units)])[:, None]).reshape(-1, len(units))
        misses = np.array([(_values(f, around) - side).reshape(-1, len(points)) for f, side in equalities]).T
        slopes = np.nan_to_num((misses[:, 1:] - misses[:, :1]) / 1e-7, posinf=0, neginf=0)
        sizes = np.abs(slopes).max(axis=1, keepdims=True) + 1e-300
        slopes, misses = slopes / sizes, misses[:, :1] / sizes
        gram = slopes.transpose(0, 2, 1) @ slopes + 1e-10 * np.eye(len(equalities))
        moves = (slopes @ np.linalg.solve(gram, misses.transpose(0, 2, 1)))[:, :, 0]
        points = np.clip(points - np.nan_to_num(moves, posinf=0, neginf=0) * units, model.lower, model.upper)
    return points


def _ranked(model: Model, points: np.ndarray, margin: float, tolerance: float) -> np.ndarray:
    objective = _values(model.objective, points) * (-1 if model.maximize else 1)
    kept = np.isfinite(objective)
    for formula, low, high in model.rows:
        values = _values(formula, points)
        size = np.abs(_values(formula, np.array([model.planted]) * 1.1 + 0.1 * np.array(model.unit)))
        allowed = (1e-9 if low == high else tolerance) * np.fmax(np.abs(values), size) - margin * (low < high)
        kept &= np.isfinite(values) & (low - allowed <= values) & (values <= high + allowed)
    points, first = np.unique(points[kept], axis=0, return_index=True)
    return points[np.argsort(objective[kept][first], kind="stable")]
