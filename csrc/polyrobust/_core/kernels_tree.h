/* Part of kernels_body.h: the depth-first search of a cube's vertices, 16 at a time. */

typedef struct {
    K(floats) part[PARTS];
} K(block);

INLINE float K(least_of)(const K(floats) *block) {
    K(floats) least = block[0];
    for (int p = 1; p < PARTS; p++) least = LESSER(least, block[p]);
    return LEAST_LANE(least);
}

/* Fills the root: each monomial of the tree's variables gets its cofactor at the 16 lane vertices. */
KERNEL void K(plant)(pr_tree *tree, const float *coefficients) {
    static const int cofactors[PR_LANE_VARIABLES + 1] = {1, 5, 11, 15, 16};
    const int *source = tree->source, height = tree->height, degree = tree->degree;
    const float *signs = tree->signs, *top = tree->part[height][0][degree];
    K(floats) norm[PARTS] = {0};
    for (int e = 0; e <= degree; e++) {
        int count = cofactors[degree - e < PR_LANE_VARIABLES ? degree - e : PR_LANE_VARIABLES];
        float *blocks = tree->part[height][0][e];
        for (int j = 0, end = tree->choose[height][e]; j < end; j++, source += count) {
            K(floats) sum[PARTS] = {0};
            for (int c = 0; c < count; c++) EACH_PART sum[p] += coefficients[source[c]] * FLOATS(signs, c);
            EACH_PART FLOATS(blocks, j) = sum[p];
        }
    }
    for (int k = 0, j = 0; k <= height; k++) {
        for (; j < tree->choose[k][degree]; j++) EACH_PART norm[p] += FLOAT_ABS(FLOATS(top, j));
        EACH_PART FLOATS(tree->top_norm, k) = norm[p];
    }
}

/* Fixes variable k at 1 and at -1, and bounds each child by its constant less its other magnitudes. */
INLINE void K(split)(pr_tree *tree, int k, float *const *parent, K(block) *bound) {
    K(floats) norm[2][PARTS];
    const int *choose = tree->choose[k], degree = tree->degree;
    EACH_PART norm[0][p] = norm[1][p] = FLOATS(tree->top_norm, k);
    for (int e = degree - 1; e > 0; e--) {
        const float *without = parent[e], *with = parent[e + 1] + PR_BLOCK * choose[e + 1];
        float *plus = tree->part[k][0][e], *minus = tree->part[k][1][e];
        int count = choose[e];
        tree->budget -= count;
        for (int j = 0; j < count; j++) EACH_PART {
            K(floats) a = FLOATS(without, j), b = FLOATS(with, j);
            FLOATS(plus, j) = a + b;
            FLOATS(minus, j) = a - b;
            norm[0][p] += FLOAT_ABS(a + b);
            norm[1][p] += FLOAT_ABS(a - b);
        }
    }
    EACH_PART {
        K(floats) a = FLOATS(parent[0], 0), b = FLOATS(parent[1], k);
        FLOATS(tree->part[k][0][0], 0) = a + b;
        FLOATS(tree->part[k][1][0], 0) = a - b;
        bound[0].part[p] = (a + b) - norm[0][p];
        bound[1].part[p] = (a - b) - norm[1][p];
    }
}

/* The values at the 8 vertices of the last three variables, by a Walsh-Hadamard transform. */
INLINE void K(leaf)(float *const *node, K(block) *value, K(block) *least) {
    EACH_PART {
        K(floats) v[8] = {FLOATS(node[0], 0), FLOATS(node[1], 0), FLOATS(node[1], 1), FLOATS(node[2], 0),
                          FLOATS(node[1], 2), FLOATS(node[2], 1), FLOATS(node[2], 2), FLOATS(node[3], 0)};
        _Pragma("GCC unroll 3") for (int bit = 1; bit < 8; bit *= 2) {
            _Pragma("GCC unroll 8") for (int j = 0; j < 8; j++) {
                if (j & bit) continue;
                K(floats) a = v[j], b = v[j + bit];
                v[j] = a + b;
                v[j + bit] = a - b;
            }
        }
        _Pragma("GCC unroll 8") for (int j = 0; j < 8; j++) value[j].part[p] = v[j];
        _Pragma("GCC unroll 7") for (int j = 7; j > 0; j--) v[j - 1] = LESSER(v[j - 1], v[j]);
        least->part[p] = v[0];
    }
}

INLINE void K(try_leaf)(pr_tree *tree, float *const *node, uint32_t path) {
    K(block) value[8], least;
    K(leaf)(node, value, &least);
    float found = K(least_of)(least.part);
    if (found < tree->floor) tree->floor = found;
    if (!(found < tree->best)) return;
    int j = 0, lane = 0;
    while (j < 7 && K(least_of)(value[j].part) != found) j++;
    while (lane < PR_BLOCK - 1 && ((const float *)value[j].part)[lane] != found) lane++;
    tree->best = found;
    tree->path = (path | j) << PR_LANE_VARIABLES | lane;
    if (found - tree->tolerance < tree->level) tree->level = found - tree->tolerance;
}

KERNEL void K(descend)(pr_tree *tree, int free, float *const *node, uint32_t path) {
    K(block) bound[2];
    if (free == PR_LEAF_VARIABLES) {
        K(try_leaf)(tree, node, path);
        return;
    }
    int k = free - 1;
    K(split)(tree, k, node, bound);
    float least[2] = {K(least_of)(bound[0].part), K(least_of)(bound[1].part)};
    for (int turn = 0, side = least[1] < least[0]; turn < 2; turn++, side ^= 1) {
        long reserve = tree->best < tree->goal ? tree->reserve : 0;
        if (least[side] < tree->level && tree->budget > reserve)
            K(descend)(tree, k, tree->part[k][side], path | (uint32_t)side << k);
        else if (least[side] < tree->floor)
            tree->floor = least[side];
    }
}

KERNEL void K(minimize)(pr_tree *tree) {
    tree->floor = INFINITY;
    K(descend)(tree, tree->height, tree->part[tree->height][0], 0);
}

#define LOWER_FACE(k, side, value) \
    (FLOATS(tree->face, 2 * (k) + (side)) = LESSER(FLOATS(tree->face, 2 * (k) + (side)), value))

/* A subtree that is left out bounds both faces of each free variable; its slope lifts one of them. */
INLINE void K(leave_out)(pr_tree *tree, int free, const float *slopes, const K(block) *bound) {
    for (int k = 0; k < free; k++) EACH_PART {
        K(floats) slope = FLOATS(slopes, k), middle = bound->part[p] + FLOAT_ABS(slope);
        LOWER_FACE(k, 0, middle + slope);
        LOWER_FACE(k, 1, middle - slope);
    }
}

KERNEL void K(survey)(pr_tree *tree, int free, float *const *node, K(block) *least) {
    K(block) value[8];
    if (free == PR_LEAF_VARIABLES) {
        K(leaf)(node, value, least);
        _Pragma("GCC unroll 3") for (int k = 0; k < PR_LEAF_VARIABLES; k++)
            _Pragma("GCC unroll 8") for (int j = 0; j < 8; j++)
                EACH_PART LOWER_FACE(k, j >> k & 1, value[j].part[p]);
        return;
    }
    int k = free - 1;
    K(split)(tree, k, node, value);
    for (int side = 0; side < 2; side++) {
        if (K(least_of)(value[side].part) < tree->level && tree->budget > 0)
            K(survey)(tree, k, tree->part[k][side], &value[side]);
        else
            K(leave_out)(tree, k, tree->part[k][side][1], &value[side]);
        EACH_PART LOWER_FACE(k, side, value[side].part[p]);
    }
    EACH_PART least->part[p] = LESSER(value[0].part[p], value[1].part[p]);
}

/* Leaves each face's bound in the first lane of its block. */
KERNEL void K(bound_faces)(pr_tree *tree) {
    for (int j = 0; j < 2 * tree->height * PR_BLOCK; j++) tree->face[j] = INFINITY;
    K(survey)(tree, tree->height, tree->part[tree->height][0], (K(block) *)tree->overall);
    for (int j = 0; j < 2 * tree->height; j++)
        tree->face[j * PR_BLOCK] = K(least_of)((K(floats) *)(tree->face + j * PR_BLOCK));
}
