# cython: language_level=3
"""Someone else's extension: a depth-first branch-and-bound that knows only the public header."""

from libc.math cimport INFINITY, NAN

from polyrobust cimport capi

cdef enum:
    MOST = 8  # variables, and functions


cdef struct Box:
    double lower[MOST]
    double upper[MOST]


cdef struct Search:
    capi.Workspace* workspace
    capi.Rule rule
    double step
    double best
    Box incumbent
    long nodes


cdef void try_centre(Search* search, Box box) noexcept nogil:
    """For rows of the form body >= 0."""
    cdef double low[MOST]
    cdef double high[MOST]
    cdef int i
    for i in range(capi.variable_count(search.workspace)):
        box.lower[i] = box.upper[i] = (box.lower[i] + box.upper[i]) / 2
    if not capi.enclose_box(search.workspace, box.lower, box.upper, low, high):
        return
    for i in range(1, capi.function_count(search.workspace)):
        if low[i] < 0:
            return
    if high[0] < search.best:
        search.best = high[0]
        search.incumbent = box


cdef void explore(Search* search, Box box) noexcept nogil:
    cdef double objective, slack, gamma = search.best - search.step if search.best < INFINITY else NAN
    cdef int i, longest = 0
    search.nodes += 1
    if not capi.reduce_box(search.workspace, box.lower, box.upper, gamma):
        return
    if not capi.bound_box(search.workspace, box.lower, box.upper, gamma, search.rule, &objective, &slack):
        return
    if slack < search.step:
        return
    try_centre(search, box)
    for i in range(capi.variable_count(search.workspace)):
        if box.upper[i] - box.lower[i] > box.upper[longest] - box.lower[longest]:
            longest = i
    cdef Box other = box
    box.upper[longest] = other.lower[longest] = (box.lower[longest] + box.upper[longest]) / 2
    explore(search, box)
    explore(search, other)


def minimize(compiled, double step):
    """An essential optimum for the paper's epsilon = step: its value, its point and the nodes taken."""
    cdef Search search
    cdef Box root
    search.workspace = capi.open_workspace(compiled)
    search.rule, search.step, search.best, search.nodes = capi.POLYBLOCK, step, INFINITY, 0
    count = capi.variable_count(search.workspace)
    for i in range(count):
        root.lower[i], root.upper[i] = compiled.lower[i], compiled.upper[i]
    with nogil:
        explore(&search, root)
    capi.close_workspace(search.workspace)
    return search.best, [search.incumbent.lower[i] for i in range(count)], search.nodes


def parts(compiled, double first, double second):
    cdef double[2] x = [first, second]
    cdef double u[MOST]
    cdef double v[MOST]
    cdef capi.Workspace* workspace = capi.open_workspace(compiled)
    defined = capi.evaluate_parts(workspace, x, u, v)
    pairs = [(u[i], v[i]) for i in range(capi.function_count(workspace))]
    capi.close_workspace(workspace)
    return pairs if defined else None
