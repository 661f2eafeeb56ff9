# polyrobust's interface for Cython: `from polyrobust cimport capi`. Nothing needs to be linked.
#
# A box is two arrays of variable_count() doubles, in the order of `problem.variables`; only its part within
# the problem's bounds counts. A result by function is an array of function_count() doubles: the objective,
# then the body of each row. `gamma` is the worst objective value of interest, in the problem's own sense;
# pass NAN for none.

cdef struct Workspace  # opaque; one thread at a time may use it


cdef enum Rule:
    CORNER = 0  # eq. (12)
    POLYBLOCK = 1  # Lemma 2
    REFINED = 2  # Remark 2


# `compiled` comes from polyrobust.compile(problem). Open a workspace for each thread, and close each once.
cdef Workspace* open_workspace(object compiled) except NULL
cdef void close_workspace(Workspace* workspace) noexcept

cdef int variable_count(const Workspace* workspace) noexcept nogil
cdef int function_count(const Workspace* workspace) noexcept nogil

# Increasing u and v with u - v equal to each function at x; NAN for a function that has no such split.
# False if the model is undefined at x.
cdef bint evaluate_parts(Workspace* workspace, const double* x, double* u, double* v) noexcept nogil

# u(p) - v(q) and u(q) - v(p), which enclose each function. False if the model is defined nowhere in the box.
cdef bint enclose_box(Workspace* workspace, const double* lower, const double* upper, double* low,
                      double* high) noexcept nogil

# Shrinks the box in place, by the compiled method. False, with the box unchanged, if no feasible point of
# it is as good as gamma.
cdef bint reduce_box(Workspace* workspace, double* lower, double* upper, double gamma) noexcept nogil

# No feasible point of the box that is as good as gamma beats `objective`, or has more than `slack` in every
# row. False if there is no such point.
cdef bint bound_box(Workspace* workspace, const double* lower, const double* upper, double gamma, Rule rule,
                    double* objective, double* slack) noexcept nogil
