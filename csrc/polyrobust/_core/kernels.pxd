# The vector kernels of the re-centred bound. kernels.h documents their data.

from libc.stdint cimport uint32_t


cdef extern from "kernels.h" nogil:
    enum:
        LANES "PR_LANES"
        BLOCK "PR_BLOCK"
        LANE_VARIABLES "PR_LANE_VARIABLES"
        LEAF_VARIABLES "PR_LEAF_VARIABLES"
        MAX_VARIABLES "PR_MAX_VARIABLES"
        MAX_DEGREE "PR_MAX_DEGREE"

    ctypedef struct Folding "pr_folding":
        int variables
        int subsets
        int receivers
        const int* start
        const int* pairs
        const int* subset_term
        double* carried
        double* multilinear
        double* curvature
        double* norm

    ctypedef struct Tree "pr_tree":
        int height
        int degree
        int choose[MAX_VARIABLES + 1][MAX_DEGREE + 2]
        float* part[MAX_VARIABLES + 1][2][MAX_DEGREE + 1]
        const int* source
        const float* signs
        float* top_norm
        float* face
        float* overall
        float level
        float tolerance
        float best
        float floor
        uint32_t path
        long budget
        float goal
        long reserve

    ctypedef struct Kernels "pr_kernels":
        const char* name
        void (*shift)(double* table, const int* pairs, int count, double step) noexcept nogil
        void (*monomials)(double* values, const double* point, const int* counts, int variables,
                          int degree) noexcept nogil
        void (*fold)(const Folding* folding, const double* table, const double* scale) noexcept nogil
        void (*narrow)(float* rows, int stride, const double* lanes, const double* factor) noexcept nogil
        void (*accumulate)(float* total, const float* row, float weight, int count) noexcept nogil
        void (*signs)(float* signs, const uint32_t* masks, uint32_t vertex, int count) noexcept nogil
        float (*dot)(const float* left, const float* right, int count) noexcept nogil
        void (*plant)(Tree* tree, const float* coefficients) noexcept nogil
        void (*minimize)(Tree* tree) noexcept nogil
        void (*bound_faces)(Tree* tree) noexcept nogil


# The build that new workspaces use.
cdef const Kernels* chosen_kernels() except NULL


cdef inline int padded(int count) noexcept nogil:
    """The least whole number of blocks, in floats, that holds `count`."""
    return (count + BLOCK - 1) // BLOCK * BLOCK
