"""Forward sweeps for values and gradients, and a reverse sweep for the Hessian of the Lagrangian."""

from libc.math cimport fabs, floor
from libc.string cimport memcpy, memset

from polyrobust._core.base.arena cimport Arena, array_of, doubles_of
from polyrobust._core.base.interval cimport raised
from polyrobust._core.base.rounding cimport finite, greatest, least
from polyrobust._core.functions.elementary cimport function_jet, needs_positive
from polyrobust._core.linalg.dense_kernels cimport axpy
from polyrobust._core.model.definitions cimport deciding_column
from polyrobust._core.model.program cimport LoadedProgram, Program, argument_of, definition_of


# A fractional power has no derivative at 0, so it is taken this far away, relative to the base's size.
cdef double ROOT_FLOOR = 1e-12
# How many of a column's exponents are searched for a repeat, which keeps the indexing linear.
cdef int POWER_LOOKBACK = 32
cdef int POW_WORK = 10
cdef int SORTED_LENGTHS = 6


cdef inline void raise_column(Evaluator* evaluator, int column) noexcept nogil:
    cdef int k
    for k in range(evaluator.power_start[column], evaluator.power_start[column + 1]):
        evaluator.powers[k].value = power_at(evaluator, &evaluator.powers[k])


cdef inline void evaluate_stage(Evaluator* evaluator, int stage) noexcept nogil:
    cdef int position, monomial
    for position in range(evaluator.monomial_start[stage], evaluator.monomial_start[stage + 1]):
        monomial = evaluator.staged_monomial[position]
        evaluator.atom[evaluator.program.columns + monomial] = product_of(evaluator, monomial)


cdef void evaluate_function(Evaluator* evaluator, int function) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef double term, total = program.constant[function], size = fabs(total)
    cdef int k
    for k in range(program.term_start[function], program.term_start[function + 1]):
        term = program.term_coefficient[k] * evaluator.atom[program.term_atom[k]]
        total += term
        size += fabs(term)
    evaluator.value[function] = total
    evaluator.size[function] = size


cdef void apply_function(Evaluator* evaluator, int column) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef Application* application = &evaluator.application[column]
    cdef int function = definition_of(program, column), code = program.applied[column]
    application.argument = deciding_column(program, column, evaluator.atom)
    cdef double x = evaluator.atom[application.argument]
    application.jet = function_jet(code, x) if code > 0 else Jet(x, 1, 0)
    evaluator.value[function] = application.jet.value
    evaluator.size[function] = fabs(application.jet.value) + (fabs(application.jet.slope * x) if code > 0 else 0)


cdef bint evaluate(Evaluator* evaluator, const double* x) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef int column, function
    cdef double sizes = 0
    evaluator.work += evaluator.evaluation_work
    for column in range(program.variables):
        evaluator.atom[column] = x[column]
        raise_column(evaluator, column)
    evaluate_stage(evaluator, 0)
    for column in range(program.variables, program.columns):
        function = definition_of(program, column)
        if program.applied[column]:
            apply_function(evaluator, column)
        else:
            evaluate_function(evaluator, function)
        sizes += evaluator.size[function]
        evaluator.atom[column] = evaluator.value[function]
        raise_column(evaluator, column)
        evaluate_stage(evaluator, 1 + column - program.variables)
    for function in range(program.rows + 1):
        evaluate_function(evaluator, function)
        sizes += evaluator.size[function]
    return finite(sizes)


cdef inline double root_floor(const Evaluator* evaluator, int column) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef double size = 0
    if column >= program.variables:
        size = evaluator.size[definition_of(program, column)]
    return ROOT_FLOOR * (size if size > 0 else least(1, greatest(program.upper[column], ROOT_FLOOR)))


cdef inline void differentiate_power(const Evaluator* evaluator, Power* power) noexcept nogil:
    cdef double base = evaluator.atom[power.column], exponent = power.exponent, nearest
    if exponent == 1:
        power.slope, power.curvature = 1, 0
    elif exponent == 2:
        power.slope, power.curvature = 2 * base, 2
    else:
        if 0 < exponent < 2:
            nearest = root_floor(evaluator, power.column)
            if base < nearest:
                power.slope, power.curvature = exponent * raised(nearest, exponent - 1), 0
                return
        if base == 0 or (base < 0 and evaluator.rooted[power.column]):
            power.slope = power.curvature = 0
        else:
            power.slope = exponent * power.value / base
            power.curvature = (exponent - 1) * power.slope / base


cdef inline void differentiate_monomial(Evaluator* evaluator, int first, int end) noexcept nogil:
    """Products from both ends, since dividing by a factor fails at 0."""
    cdef const Power* power
    cdef double product = 1
    cdef int k
    for k in range(first, end):
        power = &evaluator.powers[evaluator.factor_entry[k]]
        evaluator.partial[k] = product * power.slope
        product *= power.value
    product = 1
    for k in range(end - 1, first, -1):
        product *= evaluator.powers[evaluator.factor_entry[k]].value
        evaluator.partial[k - 1] *= product


cdef inline double* gradient_of(const Evaluator* evaluator, int function) noexcept nogil:
    return evaluator.jacobian + <Py_ssize_t>function * evaluator.program.variables


cdef inline void add_column(Evaluator* evaluator, double* gradient, int column, double factor) noexcept nogil:
    """Adds factor times the gradient of a column."""
    cdef const Program* program = evaluator.program
    if column < program.variables:
        gradient[column] += factor
    else:
        axpy(gradient, factor, gradient_of(evaluator, definition_of(program, column)), program.variables)


cdef bint fill_gradient(Evaluator* evaluator, int function) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef double* gradient = gradient_of(evaluator, function)
    cdef double coefficient, total = 0
    cdef int term, monomial, k
    memset(gradient, 0, program.variables * sizeof(double))
    for term in range(program.term_start[function], program.term_start[function + 1]):
        coefficient = program.term_coefficient[term]
        monomial = program.term_atom[term] - program.columns
        if monomial < 0:
            add_column(evaluator, gradient, program.term_atom[term], coefficient)
            continue
        for k in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
            add_column(evaluator, gradient, program.factor_column[k], coefficient * evaluator.partial[k])
            total += evaluator.partial[k]
    return finite(total)


cdef bint fill_applied_gradient(Evaluator* evaluator, int column) noexcept nogil:
    cdef const Application* application = &evaluator.application[column]
    cdef double* gradient = gradient_of(evaluator, definition_of(evaluator.program, column))
    memset(gradient, 0, evaluator.program.variables * sizeof(double))
    add_column(evaluator, gradient, application.argument, application.jet.slope)
    return finite(application.jet.slope)


cdef void fill_partials(Evaluator* evaluator) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef int k, monomial
    for k in range(evaluator.power_start[program.columns]):
        differentiate_power(evaluator, &evaluator.powers[k])
    for k in range(program.monomials):
        monomial = evaluator.staged_monomial[k]
        differentiate_monomial(evaluator, program.factor_start[monomial], program.factor_start[monomial + 1])


cdef bint fill_jacobian(Evaluator* evaluator) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef bint defined = True
    cdef int k
    evaluator.work += 2 * evaluator.evaluation_work + (evaluator.stages - 1) * program.variables
    fill_partials(evaluator)
    for k in range(program.variables, program.columns):
        defined &= (fill_applied_gradient(evaluator, k) if program.applied[k] else
                    fill_gradient(evaluator, definition_of(program, k)))
    for k in range(program.rows + 1):
        if evaluator.curved[k] or not evaluator.has_linear_rows:
            defined &= fill_gradient(evaluator, k)
    evaluator.has_linear_rows = True
    return defined


cdef inline void add_second(Evaluator* evaluator, int low, int high, double entry) noexcept nogil:
    """Records a second derivative by two columns, low <= high, in one triangle; halved if they are equal."""
    cdef Py_ssize_t variables = evaluator.program.variables
    if high < variables:
        evaluator.hessian[low * variables + high] += entry
    elif entry != 0:
        add_column(evaluator, evaluator.mixed + (high - variables) * variables, low, entry)


cdef inline void reverse_monomial(Evaluator* evaluator, int monomial, double weight) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef int first = program.factor_start[monomial], count = program.factor_start[monomial + 1] - first
    cdef const int* entry = evaluator.factor_entry + first
    cdef double* suffix = evaluator.suffix
    cdef const Power* power
    cdef const Power* other
    cdef double prefix = weight, running
    cdef int a, b
    suffix[count] = 1
    for a in range(count - 1, 0, -1):
        suffix[a] = suffix[a + 1] * evaluator.powers[entry[a]].value
    for a in range(count):
        power = &evaluator.powers[entry[a]]
        if power.column >= program.variables:
            evaluator.adjoint[power.column] += weight * evaluator.partial[first + a]
        add_second(evaluator, power.column, power.column, 0.5 * prefix * power.curvature * suffix[a + 1])
        running = prefix * power.slope
        for b in range(a + 1, count):
            other = &evaluator.powers[entry[b]]
            add_second(evaluator, power.column, other.column, running * other.slope * suffix[b + 1])
            running *= other.value
        prefix *= power.value


cdef inline void spread_weight(Evaluator* evaluator, int function, double weight) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef int k
    if weight != 0 and evaluator.curved[function]:
        for k in range(program.term_start[function], program.term_start[function + 1]):
            evaluator.adjoint[program.term_atom[k]] += weight * program.term_coefficient[k]


cdef inline void reverse_function(Evaluator* evaluator, int column, double weight) noexcept nogil:
    cdef const Application* application = &evaluator.application[column]
    if weight != 0:
        evaluator.adjoint[application.argument] += weight * application.jet.slope
        add_second(evaluator, application.argument, application.argument, 0.5 * weight * application.jet.curvature)


cdef void fold_hessian(Evaluator* evaluator) noexcept nogil:
    """Applies the chain rule to the intermediates' part, then adds the transpose."""
    cdef const Program* program = evaluator.program
    cdef Py_ssize_t i, j, n = program.variables
    cdef double* hessian = evaluator.hessian
    cdef const double* gradient
    cdef int column
    for column in range(n, program.columns):
        gradient = gradient_of(evaluator, definition_of(program, column))
        for i in range(n):
            if gradient[i] != 0:
                axpy(hessian + i * n, gradient[i], evaluator.mixed + (column - n) * n, n)
    for i in range(n):
        for j in range(i + 1):
            hessian[i * n + j] += hessian[j * n + i]
            hessian[j * n + i] = hessian[i * n + j]


cdef bint fill_hessian(Evaluator* evaluator, const double* weight) noexcept nogil:
    cdef const Program* program = evaluator.program
    cdef Py_ssize_t n = program.variables
    cdef int function, column, stage, position, monomial
    cdef bint curved = False
    for function in range(evaluator.count):
        curved |= evaluator.curved[function] != 0 and weight[function] != 0
    if not curved:
        return False
    evaluator.work += 8 * program.factor_start[program.monomials] + n * program.columns
    memset(evaluator.adjoint, 0, program.atoms * sizeof(double))
    memset(evaluator.hessian, 0, n * n * sizeof(double))
    memset(evaluator.mixed, 0, (program.columns - n) * n * sizeof(double))
    for function in range(program.rows + 1):
        spread_weight(evaluator, function, weight[function])
    for stage in range(evaluator.stages - 1, -1, -1):
        for position in range(evaluator.monomial_start[stage], evaluator.monomial_start[stage + 1]):
            monomial = evaluator.staged_monomial[position]
            if evaluator.adjoint[program.columns + monomial] != 0:
                reverse_monomial(evaluator, monomial, evaluator.adjoint[program.columns + monomial])
        if stage == 0:
            break
        function, column = program.rows + stage, n + stage - 1
        if program.applied[column]:
            reverse_function(evaluator, column, weight[function] + evaluator.adjoint[column])
        else:
            spread_weight(evaluator, function, weight[function] + evaluator.adjoint[column])
    fold_hessian(evaluator)
    return True


cdef inline int stage_of(const Program* program, int monomial) noexcept nogil:
    if program.factor_start[monomial] == program.factor_start[monomial + 1]:
        return 0
    return max(0, 1 + program.factor_column[program.factor_start[monomial + 1] - 1] - program.variables)


cdef long long work_to_evaluate(const Evaluator* evaluator) noexcept:
    cdef const Program* program = evaluator.program
    cdef long long work = 20 + 3 * (evaluator.count + program.columns + program.monomials)
    cdef int k
    for k in range(evaluator.power_start[program.columns]):
        work += 2 if evaluator.powers[k].exponent == floor(evaluator.powers[k].exponent) else POW_WORK
    for k in range(program.variables, program.columns):
        work += POW_WORK * (program.applied[k] > 0)
    return work + program.factor_start[program.monomials] + program.term_start[evaluator.count]


cdef class Derivatives(Arena):
    """Owns an Evaluator. Without `dense` it gives values only, and its memory follows the nonzeros."""

    def __init__(self, LoadedProgram loaded not None, bint dense=True):
        cdef Evaluator* evaluator = &self.evaluator
        cdef const Program* program = &loaded.program
        cdef Py_ssize_t n = program.variables
        self.loaded = loaded
        evaluator.program = program
        evaluator.stages = 1 + program.columns - n
        evaluator.count = program.rows + evaluator.stages
        evaluator.value = self.doubles(program.functions)
        evaluator.size = self.doubles(program.functions)
        if dense:
            evaluator.jacobian = self.doubles(evaluator.count * n)
            evaluator.hessian = self.doubles(n * n)
            evaluator.mixed = self.doubles((program.columns - n) * n)
        if program.has_functions:
            evaluator.application = <Application*>self.take(program.columns, sizeof(Application))
        evaluator.atom = self.doubles(program.atoms)
        evaluator.adjoint = self.doubles(program.atoms)
        evaluator.partial = self.doubles(program.factor_start[program.monomials])
        evaluator.suffix = self.doubles(program.columns + 1)
        self.index_powers()
        self.stage_monomials()
        self.describe_functions()
        evaluator.evaluation_work = work_to_evaluate(evaluator)

    cdef int index_powers(self) except -1:
        cdef Evaluator* evaluator = &self.evaluator
        cdef const Program* program = evaluator.program
        cdef int k, column, entry, count = 0, factors = program.factor_start[program.monomials]
        cdef int* last_use = self.ints(program.columns)  # 1 + a factor, or 0 for none
        cdef int* earlier_use = self.ints(factors)
        cdef double exponent
        evaluator.powers = <Power*>self.take(factors, sizeof(Power))
        evaluator.power_start = self.ints(program.columns + 1)
        evaluator.factor_entry = self.ints(factors)
        evaluator.rooted = self.flags(program.columns)
        evaluator.pole = self.flags(program.columns)
        for k in range(factors):
            earlier_use[k] = last_use[program.factor_column[k]]
            last_use[program.factor_column[k]] = k + 1
        for column in range(program.columns):
            k = last_use[column] - 1
            while k >= 0:
                exponent = program.factor_power[k]
                entry = max(evaluator.power_start[column], count - POWER_LOOKBACK)
                while entry < count and evaluator.powers[entry].exponent != exponent:
                    entry += 1
                if entry == count:
                    evaluator.powers[entry].column, evaluator.powers[entry].exponent = column, exponent
                    evaluator.rooted[column] |= exponent != floor(exponent)
                    evaluator.pole[column] |= exponent < 0
                    count += 1
                evaluator.factor_entry[k] = entry
                k = earlier_use[k] - 1
            evaluator.power_start[column + 1] = count
        return 0

    cdef int stage_monomials(self) except -1:
        """Within a stage they go by their lengths, so that the processor foresees the end of each one's loop."""
        cdef Evaluator* evaluator = &self.evaluator
        cdef const Program* program = evaluator.program
        cdef int* start = self.ints(evaluator.stages + 2)
        cdef int k, stage, length
        evaluator.monomial_start = start
        evaluator.staged_monomial = self.ints(program.monomials)
        for k in range(program.monomials):
            start[stage_of(program, k) + 2] += 1
        for stage in range(evaluator.stages):
            start[stage + 2] += start[stage + 1]
        for length in range(SORTED_LENGTHS + 1):
            for k in range(program.monomials):
                if min(program.factor_start[k + 1] - program.factor_start[k], SORTED_LENGTHS) == length:
                    stage = stage_of(program, k)
                    evaluator.staged_monomial[start[stage + 1]] = k
                    start[stage + 1] += 1
        return 0

    cdef int describe_functions(self) except -1:
        cdef Evaluator* evaluator = &self.evaluator
        cdef const Program* program = evaluator.program
        cdef int function, column, end, rows = 1 + program.rows, intermediates = evaluator.stages - 1
        evaluator.lower = self.doubles(evaluator.count)
        evaluator.upper = self.doubles(evaluator.count)
        evaluator.curved = self.flags(evaluator.count)
        memcpy(evaluator.lower, program.row_lower, rows * sizeof(double))
        memcpy(evaluator.upper, program.row_upper, rows * sizeof(double))
        memcpy(evaluator.lower + rows, program.lower + program.variables, intermediates * sizeof(double))
        memcpy(evaluator.upper + rows, program.upper + program.variables, intermediates * sizeof(double))
        for function in range(evaluator.count):
            end = program.term_start[function + 1]
            evaluator.curved[function] = (
                end > program.term_start[function] and program.term_atom[end - 1] >= program.variables)
        for column in range(program.variables, program.columns):
            evaluator.curved[definition_of(program, column)] |= program.applied[column] != 0
            if program.applied[column] > 0 and needs_positive(program.applied[column]):
                evaluator.pole[argument_of(program, column)] = True
        return 0

    def at(self, x, weights):
        """The values, the flat Jacobian, and the flat Hessian of the weighted sum (None if it is linear)."""
        cdef Evaluator* evaluator = &self.evaluator
        cdef Py_ssize_t n = evaluator.program.variables
        evaluate(evaluator, doubles_of(x, n))
        fill_jacobian(evaluator)
        curved = fill_hessian(evaluator, doubles_of(weights, evaluator.count))
        return (array_of(evaluator.value, evaluator.count), array_of(evaluator.jacobian, evaluator.count * n),
                array_of(evaluator.hessian, n * n) if curved else None)
