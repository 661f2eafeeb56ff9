/* The kernels, written once for vectors of BYTES bytes. Data comes in aligned groups of 64 bytes, and every
 * build does the same operations on each lane in the same order, so all builds agree to the bit. */

typedef double K(doubles) __attribute__((vector_size(BYTES), may_alias));
typedef float K(floats) __attribute__((vector_size(BYTES), may_alias));
typedef float K(halves) __attribute__((vector_size(BYTES / 2)));
typedef int64_t K(longs) __attribute__((vector_size(BYTES), may_alias));
typedef int32_t K(words) __attribute__((vector_size(BYTES), may_alias));

#define PARTS (64 / BYTES)
#define EACH_PART _Pragma("GCC unroll 4") for (int p = 0; p < PARTS; p++)
#define DOUBLES(base, group) (((K(doubles) *)(base))[(size_t)(group) * PARTS + p])
#define FLOATS(base, group) (((K(floats) *)(base))[(size_t)(group) * PARTS + p])
#define DOUBLE_ABS(v) ((K(doubles))((K(longs))(v) & INT64_MAX))
#define FLOAT_ABS(v) ((K(floats))((K(words))(v) & INT32_MAX))
#define KERNEL static TARGET
#define INLINE static inline __attribute__((always_inline)) TARGET

/* Horner's steps that move the centre of one variable: each pair is a term, then that term times it. */
KERNEL void K(shift)(double *table, const int *pairs, int count, double step) {
    for (int k = 0; k < count; k++, pairs += 2) {
        int lower = pairs[0], higher = pairs[1];
        EACH_PART DOUBLES(table, lower) += step * DOUBLES(table, higher);
    }
}

/* Every monomial at a point. counts[e][i] monomials of degree e have no variable past i. */
KERNEL void K(monomials)(double *values, const double *point, const int *counts, int variables, int degree) {
    const double *previous = values;
    *values++ = 1;
    for (int e = 0; e < degree; e++, counts += variables) {
        const double *restrict from = previous;
        previous = values;
        for (int i = 0; i < variables; i++) {
            double *restrict to = values, factor = point[i];
            for (int k = 0; k < counts[i]; k++) to[k] = factor * from[k];
            values += counts[i];
        }
    }
}

INLINE K(doubles) K(gathered)(const pr_folding *f, const double *table, const double *scale, int term, int p) {
    K(doubles) value = scale[term] * DOUBLES(table, term);
    if (term < f->receivers) value += DOUBLES(f->carried, term);
    return value;
}

/* c z_i^2 m(z) = c m(z) - (1 - z_i^2) c m(z), where |m| <= 1: c passes to m, and |c| to the curvature. */
KERNEL void K(fold)(const pr_folding *folding, const double *table, const double *scale) {
    const pr_folding f = *folding;
    K(doubles) norm[PARTS] = {0};
    memset(f.carried, 0, sizeof(double) * PR_LANES * f.receivers);
    for (int i = 0; i < f.variables; i++) {
        K(doubles) spread[PARTS] = {0};
        const int *pair = f.pairs + 2 * f.start[i], *square = f.pairs + 2 * (f.start[i + 1] - 1);
        for (; pair < square; pair += 2) {
            int term = pair[0], reduced = pair[1];
            EACH_PART {
                K(doubles) value = K(gathered)(&f, table, scale, term, p);
                DOUBLES(f.carried, reduced) += value;
                spread[p] += DOUBLE_ABS(value);
            }
        }
        EACH_PART {
            K(doubles) middle = K(gathered)(&f, table, scale, *square, p);
            DOUBLES(f.carried, 0) += middle;
            DOUBLES(f.curvature, 2 * i) = middle;
            DOUBLES(f.curvature, 2 * i + 1) = spread[p];
            norm[p] += DOUBLE_ABS(middle) + spread[p];
        }
    }
    EACH_PART DOUBLES(f.multilinear, 0) = K(gathered)(&f, table, scale, 0, p);
    for (int s = 1; s < f.subsets; s++) {
        int term = f.subset_term[s];
        EACH_PART {
            K(doubles) value = K(gathered)(&f, table, scale, term, p);
            DOUBLES(f.multilinear, s) = value;
            norm[p] += DOUBLE_ABS(value);
        }
    }
    EACH_PART DOUBLES(f.norm, 0) = norm[p];
}

/* Turns lanes of doubles into scaled rows of floats. Adding and subtracting 1024 rounds to a multiple of
 * 2^-43, which keeps the slow subnormal numbers out. */
KERNEL void K(narrow)(float *restrict rows, int stride, const double *restrict lanes,
                      const double *restrict factor) {
    K(doubles) scale[PARTS];
    memcpy(scale, factor, sizeof scale);
    for (int s = 0; s < stride; s += PR_BLOCK, lanes += PR_BLOCK * PR_LANES) {
        float square[PR_BLOCK][PR_LANES];
        for (int k = 0; k < PR_BLOCK; k++) EACH_PART {
            K(doubles) value = (DOUBLES(lanes, k) * scale[p] + 1024) - 1024;
            K(halves) narrowed = __builtin_convertvector(value, K(halves));
            memcpy(square[k] + p * PR_LANES / PARTS, &narrowed, sizeof narrowed);
        }
        for (int k = 0; k < PR_BLOCK; k += PR_LANES) TRANSPOSE(rows + s + k, stride, square[k]);
    }
}

KERNEL void K(accumulate)(float *sum, const float *row, float weight, int count) {
    for (int k = 0; k < count / PR_BLOCK; k++) EACH_PART FLOATS(sum, k) += weight * FLOATS(row, k);
}

/* Each multilinear monomial at a vertex: -1 where they share an odd number of bits. */
KERNEL void K(signs)(float *signs, const uint32_t *masks, uint32_t vertex, int count) {
    typedef uint32_t bits __attribute__((vector_size(BYTES), may_alias));
    const uint32_t sign = 0x80000000u, one = 0x3f800000u;
    for (int k = 0; k < count / PR_BLOCK * PARTS; k++) {
        bits shared = ((const bits *)masks)[k] & vertex;
        for (int distance = 16; distance > 0; distance /= 2) shared ^= shared << distance;
        ((bits *)signs)[k] = (shared & sign) | one;
    }
}

KERNEL float K(dot)(const float *left, const float *right, int count) {
    K(floats) sum[PARTS] = {0};
    float lane[PR_BLOCK], quarter[4];
    for (int k = 0; k < count / PR_BLOCK; k++) EACH_PART sum[p] += FLOATS(left, k) * FLOATS(right, k);
    memcpy(lane, sum, sizeof lane);
    for (int k = 0; k < 4; k++) quarter[k] = (lane[k] + lane[k + 8]) + (lane[k + 4] + lane[k + 12]);
    return (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
}

#include "kernels_tree.h"

static const pr_kernels K(kernels) = {
    PR_TEXT(BUILD), K(shift), K(monomials), K(fold),     K(narrow),     K(accumulate),
    K(signs),       K(dot),   K(plant),     K(minimize), K(bound_faces)};

#undef BUILD
#undef BYTES
#undef TARGET
#undef LESSER
#undef LEAST_LANE
#undef TRANSPOSE
