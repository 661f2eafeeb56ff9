/* Compiles kernels_body.h once for each instruction set, and tells which of them this processor runs. */

#include <math.h>
#include <string.h>

#include "kernels.h"

#define PR_JOIN(name, build) pr_##name##_##build
#define PR_NAME(name, build) PR_JOIN(name, build)
#define PR_QUOTE(build) #build
#define PR_TEXT(build) PR_QUOTE(build)
#define K(name) PR_NAME(name, BUILD)

#if defined(__x86_64__)
#include <immintrin.h>

/* Writes the columns of an 8 by 8 square as rows that are `stride` apart. */
static inline __attribute__((target("avx2"))) void pr_transpose_wide(float *rows, size_t stride,
                                                                     const float *square) {
    for (int half = 0; half < 8; half += 4, rows += 4 * stride) {
        __m256 v[4];
        for (int k = 0; k < 4; k++)
            v[k] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(square + 8 * k + half)),
                                        _mm_loadu_ps(square + 8 * (k + 4) + half), 1);
        __m256 a = _mm256_unpacklo_ps(v[0], v[1]), b = _mm256_unpacklo_ps(v[2], v[3]);
        __m256 c = _mm256_unpackhi_ps(v[0], v[1]), d = _mm256_unpackhi_ps(v[2], v[3]);
        _mm256_store_ps(rows, _mm256_shuffle_ps(a, b, 0x44));
        _mm256_store_ps(rows + stride, _mm256_shuffle_ps(a, b, 0xee));
        _mm256_store_ps(rows + 2 * stride, _mm256_shuffle_ps(c, d, 0x44));
        _mm256_store_ps(rows + 3 * stride, _mm256_shuffle_ps(c, d, 0xee));
    }
}

#define BUILD avx512
#define BYTES 64
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl")))
#define LESSER _mm512_min_ps
#define LEAST_LANE _mm512_reduce_min_ps
#define TRANSPOSE pr_transpose_wide
#include "kernels_body.h"

static inline float pr_least_of_four(__m128 v) {
    v = _mm_min_ps(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(_mm_min_ss(v, _mm_shuffle_ps(v, v, 1)));
}

#define BUILD avx2
#define BYTES 32
#define TARGET __attribute__((target("avx2")))
#define LESSER _mm256_min_ps
#define LEAST_LANE(v) pr_least_of_four(_mm_min_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1)))
#define TRANSPOSE pr_transpose_wide
#include "kernels_body.h"

/* Every x86-64 processor has these. */
#define LESSER _mm_min_ps
#define LEAST_LANE pr_least_of_four
#else
#define LESSER(a, b) ((K(floats))((((a) < (b)) & (K(words))(a)) | (~((a) < (b)) & (K(words))(b))))
#define LEAST_LANE(v) fminf(fminf((v)[0], (v)[1]), fminf((v)[2], (v)[3]))
#endif

static inline void pr_transpose(float *rows, size_t stride, const float *square) {
    for (int lane = 0; lane < 8; lane++)
        for (int k = 0; k < 8; k++) rows[lane * stride + k] = square[8 * k + lane];
}

#define BUILD portable
#define BYTES 16
#define TARGET
#define TRANSPOSE pr_transpose
#include "kernels_body.h"
#undef K

/* The builds that run here, from the narrowest, ended by NULL. */
static const pr_kernels *pr_usable_kernels(int index) {
#if defined(__x86_64__)
    if (index == 1 && __builtin_cpu_supports("avx2")) return &pr_kernels_avx2;
    if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return &pr_kernels_avx512;
#endif
    return index == 0 ? &pr_kernels_portable : NULL;
}
