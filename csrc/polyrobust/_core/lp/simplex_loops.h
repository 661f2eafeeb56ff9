/* The simplex method's passes over all lines or over the whole inverse. They have no branches to mispredict,
   and their sums have a fixed order, so every build gives the same bits. */
#ifndef POLYROBUST_SIMPLEX_LOOPS_H
#define POLYROBUST_SIMPLEX_LOOPS_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "base/platform.h"

/* Rows of the inverse, and the vectors that meet them, have room for a multiple of four entries. */
typedef double pr_four PR_VECTOR(32) PR_UNALIGNED;

/* Adds scale * factor[c] * x to each chosen row c of a matrix. */
PR_KERNEL(void, pr_add_outer,
          (double* restrict matrix, ptrdiff_t stride, const int* chosen, int count, const double* factor, double
           scale, const double* restrict x, int n),
          (matrix, stride, chosen, count, factor, scale, x, n)) {
    for (int s = 0; s < count; s++) {
        double* y = matrix + chosen[s] * stride;
        double a = scale * factor[chosen[s]];
        for (int i = 0; i < n; i += 4) *(pr_four*)(y + i) += a * *(const pr_four*)(x + i);
    }
}

/* result[c] = row c of a square matrix . x */
PR_KERNEL(void, pr_apply,
          (const double* matrix, ptrdiff_t stride, const double* x, int n, double* result),
          (matrix, stride, x, n, result)) {
    for (int c = 0; c < n; c++) {
        const double* row = matrix + c * stride;
        pr_four lanes = {0, 0, 0, 0};
        double total = 0;
        int i = 0;
        for (; i + 4 <= n; i += 4) lanes += *(const pr_four*)(row + i) * *(const pr_four*)(x + i);
        for (; i < n; i++) total += row[i] * x[i];
        result[c] = total + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
    }
}

/* Starts the weights afresh, and closes the gates of the lines that are not basic. */
PR_KERNEL(void, pr_reset_weights,
          (const unsigned char* restrict place, int basic, const double* restrict unit, const double* restrict
           tolerance, double* restrict weight, double* restrict gate, int n),
          (place, basic, unit, tolerance, weight, gate, n)) {
    static const double barrier[2] = {INFINITY, 0};
    for (int i = 0; i < n; i++) weight[i] = unit[i] * unit[i];
    for (int i = 0; i < n; i++) gate[i] = tolerance[i] + barrier[place[i] == (unsigned char)basic];
}

/* What pricing reads and writes, for each line and for each block of lines. */
enum { PR_BLOCK = 256 };
typedef struct {
    double *restrict value, *restrict weight;
    const double *restrict lower, *restrict upper, *restrict gate;
    int *restrict score, *restrict top_score;
} pr_prices;

/* The squared violation over the weight, as the bits of a float, since a maximum of integers vectorizes.
   The last bits give the line's place in its block. A violation within the gate scores 0. */
PR_INLINE int pr_score(int line, double value, double lower, double upper, double gate, double weight) {
    double under = lower - value, over = value - upper;
    double violation = under > over ? under : over;
    float ratio = (float)(violation * violation / weight + 1e-37);
    int bits;
    memcpy(&bits, &ratio, sizeof bits);
    return ((bits | (PR_BLOCK - 1)) - (line & (PR_BLOCK - 1))) & -(int)(violation > gate);
}

PR_INLINE void pr_score_line(pr_prices p, int i) {
    p.score[i] = pr_score(i, p.value[i], p.lower[i], p.upper[i], p.gate[i], p.weight[i]);
    p.top_score[(unsigned)i / PR_BLOCK] = -1;
}

PR_KERNEL(void, pr_score_all, (pr_prices p, int n), (p, n)) {
    for (int i = 0; i < n; i++) p.score[i] = pr_score(i, p.value[i], p.lower[i], p.upper[i], p.gate[i], p.weight[i]);
    for (int block = 0; block * PR_BLOCK < n; block++) p.top_score[block] = -1;
}

/* Moves a line by step * direction, and raises its Devex weight to at least scale * direction**2. */
PR_INLINE void pr_advance_line(pr_prices p, int i, double direction, double step, double scale) {
    double raised = scale * direction * direction, value = p.value[i] + step * direction;
    double weight = raised > p.weight[i] ? raised : p.weight[i];
    p.score[i] = pr_score(i, value, p.lower[i], p.upper[i], p.gate[i], weight);
    p.value[i] = value;
    p.weight[i] = weight;
}

PR_KERNEL(void, pr_advance_all, (pr_prices p, const double* restrict direction, double step, double scale, int n),
          (p, direction, step, scale, n)) {
    for (int i = 0; i < n; i++) pr_advance_line(p, i, direction[i], step, scale);
    for (int block = 0; block * PR_BLOCK < n; block++) p.top_score[block] = -1;
}

PR_KERNEL(void, pr_advance_listed,
          (pr_prices p, const double* direction, double step, double scale, const int* lines, int count),
          (p, direction, step, scale, lines, count)) {
    for (int s = 0; s < count; s++) {
        int i = lines[s];
        pr_advance_line(p, i, direction[i], step, scale);
        p.top_score[(unsigned)i / PR_BLOCK] = -1;
    }
}

/* The line with the best score, or -1. */
PR_KERNEL(int, pr_most_violated, (const int* score, int* top_score, int n), (score, top_score, n)) {
    int best = 0, chosen = -1;
    for (int first = 0; first < n; first += PR_BLOCK, top_score++) {
        int top = *top_score;
        if (top < 0) {
            int end = n - first < PR_BLOCK ? n : first + PR_BLOCK;
            top = 0;
            for (int i = first; i < end; i++) top = score[i] > top ? score[i] : top;
            *top_score = top;
        }
        chosen = top > best ? first + (~top & (PR_BLOCK - 1)) : chosen;
        best = top > best ? top | (PR_BLOCK - 1) : best;
    }
    return chosen;
}

#endif
