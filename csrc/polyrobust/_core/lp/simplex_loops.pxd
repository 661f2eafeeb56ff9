# The simplex method's vectorized passes. simplex_loops.h says what each does.

cdef extern from "lp/simplex_loops.h" nogil:
    void add_outer "pr_add_outer"(double* matrix, Py_ssize_t stride, const int* chosen, int count,
                                  const double* factor, double scale, const double* x, int n)
    void apply_matrix "pr_apply"(const double* matrix, Py_ssize_t stride, const double* x, int n, double* result)
    void reset_weights "pr_reset_weights"(const unsigned char* place, int basic, const double* unit,
                                          const double* tolerance, double* weight, double* gate, int n)

    enum:
        BLOCK "PR_BLOCK"

    ctypedef struct Prices "pr_prices":
        double* value
        double* weight
        const double* lower
        const double* upper
        const double* gate
        int* score
        int* top_score

    void score_line "pr_score_line"(Prices prices, int line)
    void score_all "pr_score_all"(Prices prices, int n)
    void advance_all "pr_advance_all"(Prices prices, const double* direction, double step, double scale, int n)
    void advance_listed "pr_advance_listed"(Prices prices, const double* direction, double step, double scale,
                                            const int* lines, int count)
    int most_violated "pr_most_violated"(const int* score, int* top_score, int n)
