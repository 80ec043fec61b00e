/* One source, three instruction sets. A kernel is a plain INLINE function; SIMD_VARIANTS compiles
 * it once for each set and gathers the results in `name_for[isa]`. */
#ifndef ARCS_BASE_SIMD_H
#define ARCS_BASE_SIMD_H

typedef enum { ISA_BASELINE, ISA_AVX2, ISA_AVX512, ISA_COUNT } Isa;

#define INLINE static inline __attribute__((always_inline))

/* For the short rows of a sparse product, where compilers would vectorise across the entries, by
 * slow gathers. A type wider than AVX2's registers would be kept in memory there. */
enum { QUAD = 4 };
typedef double Quad __attribute__((vector_size(QUAD * sizeof(double)), aligned(8), may_alias));

#ifdef __x86_64__
#define TARGET_AVX2 __attribute__((target("avx2,fma")))
#define TARGET_AVX512 __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")))
#else
#define TARGET_AVX2
#define TARGET_AVX512
#endif

/* `call` is the whole body, such as `return dot(n, x, y)`. */
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a type, a list and a statement
#define SIMD_VARIANTS(type, name, parameters, call)                                                \
    static type name##_baseline parameters { call; }                                               \
    static TARGET_AVX2 type name##_avx2 parameters { call; }                                       \
    static TARGET_AVX512 type name##_avx512 parameters { call; }                                   \
    static type(*const name##_for[ISA_COUNT])                                                      \
        parameters = {name##_baseline, name##_avx2, name##_avx512}
// NOLINTEND(bugprone-macro-parentheses)

/* The widest set that this processor and its operating system support. */
Isa isa_detect(void);

#endif
