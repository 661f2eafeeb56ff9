/* The vector kernels of the re-centred bound: the data they work on, and a table of them for each build. */

#ifndef PR_KERNELS_H
#define PR_KERNELS_H

#include <stdint.h>

enum {
    PR_LANES = 8,          /* polynomials side by side in a Taylor table */
    PR_BLOCK = 16,         /* floats that a kernel handles at once */
    PR_LANE_VARIABLES = 4, /* their 16 vertices fill a block */
    PR_LEAF_VARIABLES = 3, /* enumerated without a test */
    PR_MAX_VARIABLES = 32, /* a vertex is a word, with bit i set where z_i = -1 */
    PR_MAX_DEGREE = 12
};

/* Which terms of a Taylor table pass into which when z_i^2 is replaced by 1. */
typedef struct {
    int variables, subsets;
    int receivers;          /* only the terms before this one receive any */
    const int *start;       /* [variables + 1], into `pairs`; each run ends with z_i^2 itself */
    const int *pairs;       /* a term, then that term divided by z_i^2 */
    const int *subset_term; /* [subsets], the term of each multilinear monomial */
    double *carried;        /* [receivers][PR_LANES], scratch */
    double *multilinear;    /* out: [subsets][PR_LANES] */
    double *curvature;      /* out: [variables][2][PR_LANES], a middle and a spread */
    double *norm;           /* out: [PR_LANES], the sum of all those magnitudes but the constant's */
} pr_folding;

/* A search of the vertices of a cube for the least value of a multilinear polynomial. */
typedef struct {
    int height; /* the variables that the tree fixes, the last one first; the others are in the lanes */
    int degree;
    int choose[PR_MAX_VARIABLES + 1][PR_MAX_DEGREE + 2];
    /* part[k][side][e]: the blocks of degree e, in colexicographic order, once only k variables are free */
    float *part[PR_MAX_VARIABLES + 1][2][PR_MAX_DEGREE + 1];
    const int *source;  /* the coefficients that make each block of the root */
    const float *signs; /* [PR_BLOCK][PR_BLOCK], each monomial of the lane variables at their vertices */
    float *top_norm;    /* [height + 1] blocks: the top degree's magnitudes, which fixing never changes */
    float *face;        /* out: [height][2] blocks, lower bounds on the faces z_k = 1 and z_k = -1 */
    float *overall;     /* out: a block of lower bounds, one for each vertex of the lane variables */

    float level;     /* subtrees that cannot get below this are left out */
    float tolerance; /* a new best vertex lowers the level to this much under its value */
    float best;      /* in and out: the least value found */
    float floor;     /* out: a lower bound on every value */
    uint32_t path;   /* out: the best vertex, lane variables in the low bits */
    long budget;     /* the blocks that may still be computed */
    float goal;      /* once `best` is below this, the search leaves `reserve` of its budget unspent */
    long reserve;
} pr_tree;

typedef struct {
    const char *name;
    void (*shift)(double *table, const int *pairs, int count, double step);
    void (*monomials)(double *values, const double *point, const int *counts, int variables, int degree);
    void (*fold)(const pr_folding *folding, const double *table, const double *scale);
    void (*narrow)(float *rows, int stride, const double *lanes, const double *factor);
    void (*accumulate)(float *sum, const float *row, float weight, int count);
    void (*signs)(float *signs, const uint32_t *masks, uint32_t vertex, int count);
    float (*dot)(const float *left, const float *right, int count);
    void (*plant)(pr_tree *tree, const float *coefficients);
    void (*minimize)(pr_tree *tree);
    void (*bound_faces)(pr_tree *tree);
} pr_kernels;

#endif
