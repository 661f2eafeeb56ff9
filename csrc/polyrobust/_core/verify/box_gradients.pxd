from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.model.tape cimport Tape


cdef struct Gradients:
    const Tape* tape
    Interval* value  # [nodes]
    unsigned char* varies  # [nodes], whether it may differ within the box, for one reading of the numbers
    bint is_at_point  # the box last enclosed was a single point
    double* point  # that point

    # The gradient of the function last swept: its continuous variables, and the slope in each.
    int count
    int* column
    Interval* slope
    # The sizes of what it is made of, each times its effect on the function.
    double variables_size  # the continuous variables
    double numbers_size  # the numbers that may have been rounded
    double terms_size  # the terms of its sums
    double least_variables_size  # the first again, with the least effect that the enclosures allow

    Interval* adjoint  # [nodes]
    Interval* products  # of the factors before each one
    int* order  # the function's nodes, each after its operands
    int* stack
    int* cursor  # [nodes], the next operand to visit; 0 for a node that is not in `order`
    long long work


cdef int allocate_gradients(Gradients* gradients, Arena arena, const Tape* tape) except -1
# Encloses every node on x +- radius, or at x if `radius` is NULL. False if one that varies may be undefined there.
cdef bint enclose_box(Gradients* gradients, const double* x, const double* radius) noexcept nogil
# Encloses the gradient of a function on that box.
cdef void sweep_back(Gradients* gradients, int function) noexcept nogil
