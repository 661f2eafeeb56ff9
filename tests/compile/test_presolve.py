import math
import random
from fractions import Fraction

import numpy as np
import pytest

import polyrobust as pr
from polyrobust._compile.presolve import compile_and_load, compile_program
from polyrobust._core.embedding.box_operations import Boxes
from polyrobust._core.model.program import LoadedProgram
from polyrobust._ir.program import RowKind
from tests.support.enclosure import (
    READINGS,
    Undefined,
    enclose_columns,
    enclose_objective,
    restored,
    searched_part,
    tape_admits,
    tape_values,
)

x, y = pr.Variable("x", -2, 2), pr.Variable("y", -2, 2)
z, w = pr.Variable("z"), pr.Variable("w")
n = pr.Variable("n", -9, 9, integer=True)


def presolved(objective, rows=(), **options):
    return compile_program(pr.Problem(minimize=objective, subject_to=rows)._tape, **options)


def restored_at(program, *variables):
    columns = enclose_columns(program, [Fraction(value) for value in variables])
    return [float((lo + hi) / 2) for lo, hi in restored(program, columns)]


def planted_problem(rng, numbers, read):
    """A small model with many tight, parallel and short rows, and a point that meets them in that reading."""
    point = [float(rng.choice([-1, 0, 1, 2])) for _ in range(5)]
    variables = [
        pr.Variable(f"v{j}", at - rng.choice(gaps), at + rng.choice(gaps), integer=rng.random() < 0.15)
        for j, at in enumerate(point)
        for gaps in [rng.choice([[math.inf], [0, 1, 2, math.inf]])]
    ]

    def signomial():
        terms = [rng.choice(variables) for _ in range(rng.randint(1, 3))]
        terms[0] *= rng.choice([1, 1, rng.choice(variables), (rng.choice(variables) + 1) ** 2])
        return sum(rng.choice(numbers) * term for term in terms) + rng.choice([0, *numbers])

    rows, body = [], signomial()
    for _ in range(rng.randint(0, 4)):
        body = rng.choice([signomial(), signomial(), rng.choice([1, -1, 2, -4]) * body])
        alone = pr.Problem(minimize=body)
        at = [point[int(variable.name[1:])] for variable in alone.variables]
        value, gap = float(tape_values(alone._tape, at, read)[0]), rng.choice([0, 0, 1])
        rows.append(rng.choice([body == value, body <= value + gap, body >= value - gap]))
    problem = pr.Problem(**{rng.choice(["minimize", "maximize"]): signomial()}, subject_to=rows)
    return problem._tape, [point[int(variable.name[1:])] for variable in problem.variables]


@pytest.mark.parametrize("read", READINGS)
@pytest.mark.parametrize("eq_slack", [0, 1e-6])
def test_presolve_keeps_a_point_at_least_as_good(read, eq_slack):
    rng, kept = random.Random(3), 0
    for _ in range(250):
        tape, point = planted_problem(rng, [1, -1, 2, 3, 0.1, -0.7], read)
        if tape_admits(tape, point, read):
            program = compile_program(tape, eq_slack=eq_slack)
            columns = enclose_columns(program, searched_part(program, [read(value) for value in point]))
            assert enclose_objective(program, columns)[0] <= tape_values(tape, point, read)[0]
            kept += 1
    assert kept > 125


def test_feasible_point_of_the_program_gives_back_one_of_the_model():
    rng, checked = random.Random(4), 0
    for _ in range(600):
        tape, point = planted_problem(rng, [1, -1, 2, -0.5], Fraction)
        program = compile_program(tape)
        moved = [Fraction(value + rng.choice([0, 0, 1, -1])) for value in searched_part(program, point)]
        try:
            columns = enclose_columns(program, moved)
            objective = enclose_objective(program, columns)
        except Undefined:
            continue
        if not (program.radii.any() or program.constant_radius.any()):
            point = [lo for lo, _ in restored(program, columns)]
            assert tape_admits(tape, point, Fraction)
            assert tape_values(tape, point, Fraction)[0] == objective[0]
            checked += 1
    assert checked > 180


def test_fixed_variable_becomes_a_number():
    program = presolved(pr.Variable("last", 3, 3) * x)
    assert program.coefficients[0].tolist() == [3]
    assert restored_at(program, 1) == [1, 3]


def test_variable_fixed_by_a_row_becomes_a_number():
    program = presolved(x * y, [2 * y == 3])
    assert (program.variables, program.rows) == (1, 0)
    assert program.coefficients[0].tolist() == [1.5]


def test_variable_in_no_term_takes_a_value_within_its_bounds():
    assert restored_at(presolved(x + 0 * pr.Variable("last", 0.1, 5)), 1) == [1, 0.1]


def test_variable_with_only_a_domain_stays():
    assert presolved(x / x).nonzero.tolist() == [1]


def test_row_of_one_variable_is_dropped_only_if_the_bound_is_exact():
    program = presolved(x * y * n, [-2 * x <= 1, 3 * y <= 1, 3 * n <= 7])
    assert program.row_source.tolist() == [0, 2]
    assert (program.lower[0], program.upper[2]) == (-0.5, 2)
    assert Fraction(1, 3) <= program.upper[1] < 0.3333333334


def test_constant_row_is_dropped_only_if_it_surely_holds():
    zero = x - x
    rows = [zero <= 0, zero + 0.1 == 0.1, zero >= 1, zero + 0.1 + 0.2 <= 0.3]
    assert presolved(x, rows).row_source.tolist() == [0, 3, 4]


def test_parallel_rows_merge_into_a_range():
    program = presolved(x * y, [x + y <= 1, 3 * x + 3 * y >= -6, x + y + 1 <= 4])
    assert program.row_source.tolist() == [0, 2]
    assert (program.row_lower[1], program.row_upper[1]) == (-6, 3)


def test_robust_row_is_dropped_only_for_a_tighter_one_of_its_scale():
    assert presolved(x, [x * y <= 2, x * y <= 1]).row_source.tolist() == [0, 2]
    assert presolved(x, [x * y <= 1, 2 * x * y <= 3]).rows == 2
    assert presolved(x, [x * y <= 1, x * y >= 0]).rows == 2


def test_pin_is_found_past_another_parallel_row():
    assert RowKind.PINNED in presolved(x, [2 * x * y <= 3, x * y >= 1, x * y <= 1]).row_kind


@pytest.mark.parametrize(
    "rows",
    [
        [x + y <= 2, x + y >= 2],
        [x * y - 1 <= 0, -(x * y) <= -1],
        [0.1 * x + 0.7 * y <= 0.3, 0.3 - 0.1 * x - 0.7 * y <= 0],
        [x + 2 * y <= 1, 3 * x + 6 * y >= 3],
    ],
)
def test_opposing_inequalities_become_one_pinned_row(rows):
    program = presolved(x * y, rows)
    assert program.row_kind[1:].tolist() == [RowKind.PINNED]
    assert program.row_lower[1] == program.row_upper[1]


def test_contradicting_rows_both_stay():
    assert presolved(x * y, [x + y <= 1, x + y >= 2]).rows == 2


def test_repeated_equality_is_dropped():
    assert presolved(x * y, [x + y == 1, 2 * x + 2 * y == 2]).row_source.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("objective", "row", "side"), [(z, z == x * y, 0), (z, z >= x * y, 1), (-z, 2 * z <= 2 * x * y, -1)]
)
def test_objective_variable_is_substituted(objective, row, side):
    program = presolved(objective, [row])
    assert (program.variables, program.rows) == (2, 0)
    assert program.side.tolist() == [0, 0, side]
    assert restored_at(program, 2, -1) == [2, -1, -2]


def test_objective_variable_that_moves_away_from_its_row_stays():
    assert presolved(z, [z <= x * y]).variables == 3


def test_bound_on_the_pushed_side_blocks_substitution_unless_redundant():
    cost = pr.Variable("last", 0)
    assert presolved(cost, [cost >= x * y]).variables == 3
    assert presolved(cost, [cost >= (x - 1) ** 2 + y**2]).variables == 2


def test_bound_of_a_substituted_variable_stays_as_a_plain_row():
    cost = pr.Variable("last", 1, 100)
    program = presolved(cost, [x * y - cost == 0])
    assert program.row_kind[1:].tolist() == [RowKind.PLAIN]
    assert (program.row_lower[1], program.row_upper[1]) == (1, math.inf)


def test_slack_is_removed_only_with_its_row():
    assert presolved(x * y, [x + y + z == 1]).rows == 0
    assert presolved(x * y, [x + y + pr.Variable("s", 0) == 1]).variables == 3


def test_free_defined_variables_become_intermediates_in_order():
    program = presolved(z**2, [z == w * x, w == x + y, z + w <= 1])
    assert (program.variables, program.columns) == (2, 4)
    assert program.row_kind[1:].tolist() == [RowKind.PLAIN]
    assert restored_at(program, 2, 1) == [2, 1, 6, 3]


def test_cycle_of_definitions_keeps_an_equality():
    program = presolved(z * w, [z == w**2, w == z**2 + x])
    assert (program.variables, program.rows) == (2, 1)


def test_slackened_equalities_are_ranges_and_define_nothing():
    program = presolved(z, [z == x * y], eq_slack=0.5)
    assert program.variables == 3
    assert (program.row_lower[1], program.row_upper[1], program.row_kind[1]) == (-0.5, 0.5, RowKind.EQUALITY)


def test_empty_models_compile():
    assert compile_program(pr.Problem()._tape).coefficients.shape == (1, 0)
    assert presolved(5).constant.tolist() == [5]


def test_large_sparse_model_is_loaded_as_its_dense_arrays_say():
    x = pr.variables("x", 300, 0.5, 2)
    rows = x[:-1] * x[1:] - 0.1 * x[:-1] >= 1
    problem = pr.Problem(minimize=x.sum() + (x[0] + x[7]) ** 0.5, subject_to=rows)
    loaded = compile_and_load(problem._tape)
    corner = np.random.default_rng(0).uniform(0.5, 1, (1, loaded.arrays.variables))
    listed, scanned = (
        Boxes(each, maximize=False).enclose(corner, 2 * corner)
        for each in (loaded, LoadedProgram(loaded.arrays))
    )
    assert loaded.arrays.coefficients.shape == (301, 601)
    assert np.isfinite(listed).all() and np.array_equal(listed, scanned)


NEEDS_BOUNDS = {
    "abs": lambda a, b: abs(a) * b,
    "root of a square": lambda a, b: (a**2) ** 0.5 * b,
    "logarithm of a product": lambda a, b: pr.log(a * b),
    "maximum": lambda a, b: pr.maximum(a, 2 * b + 4),
}


@pytest.mark.parametrize("name", NEEDS_BOUNDS)
def test_a_bound_written_as_a_row_is_as_good_as_a_declared_one(name):
    declared = presolved(NEEDS_BOUNDS[name](pr.Variable("z", 1, 4), pr.Variable("w", 1, 4)))
    written = presolved(NEEDS_BOUNDS[name](z, w), [z >= 1, z <= 4, 2 * w >= 2, -w >= -4])
    for ours, theirs in zip(written.identifying_parts(), declared.identifying_parts(), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("name", NEEDS_BOUNDS)
def test_rows_that_leave_a_variable_no_value_are_infeasible(name):
    problem = pr.Problem(minimize=NEEDS_BOUNDS[name](z, w), subject_to=[z >= 1, z <= -1, w >= 1])
    assert pr.solve(problem).status == "infeasible"
