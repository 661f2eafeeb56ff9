"""Random expressions with functions, and the values of a Tape and of a Program in mpmath."""

import math

import mpmath as mp

import polyrobust as pr
from polyrobust._ir.program import GREATEST_OF, LEAST_OF, SOFTPLUS, X_LOG_X
from polyrobust._ir.tape import Function, Op


class Undefined(ArithmeticError):
    pass


def log(x):
    if x <= 0:
        raise Undefined
    return mp.log(x)


def exp(x):
    if abs(x) > 50:
        raise OverflowError
    return mp.exp(x)


def power(base, exponent):
    if (base == 0 and exponent < 0) or (base < 0 and exponent != int(exponent)):
        raise Undefined
    return base ** mp.mpf(exponent)


FUNCTIONS = {
    Function.EXP: exp,
    Function.LOG: log,
    Function.LOG2: lambda x: log(x) / mp.ln2,
    Function.LOG10: lambda x: log(x) / mp.ln10,
    Function.ABS: abs,
    Function.SIN: mp.sin,
    Function.COS: mp.cos,
    Function.TAN: mp.tan,
    Function.TANH: mp.tanh,
    X_LOG_X: lambda x: x * log(x),
    SOFTPLUS: lambda x: mp.log1p(mp.exp(x)),
}
SMOOTH = (pr.exp, pr.log, pr.sin, pr.cos, pr.tanh)


def random_function(rng, variables, depth, unary=(*SMOOTH, pr.log, abs, pr.tan)):
    if depth == 0:
        return rng.choice(variables)
    a, b = (random_function(rng, variables, rng.randrange(depth), unary) for _ in range(2))
    number = rng.choice([0.5, -1, 2, -3, 0.25])
    makers = [
        lambda: rng.choice(unary)(a),
        lambda: rng.choice(unary)(number * a + b),
        lambda: rng.choice(unary)(a) * rng.choice(unary)(b),
        lambda: number * a + b,
        lambda: a * b,
        lambda: a + number,
        lambda: pr.log(1 + a / (b + 4)),
        lambda: pr.log(number * a * b),
        lambda: a * pr.log(a),
        lambda: pr.log(3 + pr.exp(a) + abs(number) * pr.exp(b) ** 2),
        lambda: pr.exp(a) * pr.exp(number * b),
        lambda: (a * a + 0.5) ** b,
        lambda: rng.choice([pr.minimum, pr.maximum])(a, rng.choice([b, number])),
    ]
    return rng.choice(makers)()


def tape_values(tape, point):
    """The objective to be minimized, and the rows."""
    values = [mp.mpf(x) for x in point]
    for node in range(len(point), len(tape.op)):
        span = slice(tape.start[node], tape.start[node + 1])
        values.append(
            _operate(
                tape.op[node], tape.value[node], tape.weight[span], [values[k] for k in tape.operand[span]]
            )
        )
    objective, *rows = (values[root] for root in tape.root)
    return [-objective if tape.maximize else objective, *rows]


def _operate(op, number, weights, operands):
    return {
        Op.CONSTANT: lambda: mp.mpf(number),
        Op.SUM: lambda: mp.fdot(weights.tolist(), operands),
        Op.PRODUCT: lambda: math.prod(operands),
        Op.QUOTIENT: lambda: operands[0] * power(operands[1], -1),
        Op.POWER: lambda: power(operands[0], number),
        Op.FUNCTION: lambda: FUNCTIONS[int(number)](operands[0]),
        Op.MINIMUM: lambda: min(operands),
        Op.MAXIMUM: lambda: max(operands),
        Op.GENERAL_POWER: lambda: exp(operands[1] * log(operands[0])),
    }[op]()


def program_values(program, point):
    """The objective and the rows, with each coefficient at its centre."""
    return columns_and_values(program, point)[1]


def columns_and_values(program, point):
    columns = []

    def atom_value(atom):
        if atom < program.columns:
            return columns[atom]
        exponents = program.exponents[atom - program.columns]
        return math.prod(power(columns[j], exponents[j]) for j in exponents.nonzero()[0])

    def terms(function):
        row = program.coefficients[function]
        return [atom_value(atom) * row[atom] for atom in row.nonzero()[0]]

    for j, applied in enumerate(program.applied):
        if j < program.variables:
            value = mp.mpf(point[j])
        else:
            function = 1 + program.rows + j - program.variables
            combine = {0: mp.fsum, LEAST_OF: min, GREATEST_OF: max}.get(applied)
            value = combine(terms(function)) if combine else FUNCTIONS[applied](*terms(function))
            value += program.constant[function]
        if not program.lower[j] <= value <= program.upper[j] or (program.nonzero[j] and value == 0):
            raise Undefined
        columns.append(value)
    return columns, [mp.fsum(terms(f)) + program.constant[f] for f in range(1 + program.rows)]
