/* Asks the processor which instructions it has. */
#include "base/simd.h"

#if defined(__x86_64__) && defined(_WIN32)

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

/* The compiler's own test needs a library that not every toolchain for Windows has. Each processor
 * that runs Windows and has one of these two also has the rest of its set. */
enum { FEATURE_AVX2 = 40, FEATURE_AVX512F = 41 };

Isa isa_detect(void) {
    return !IsProcessorFeaturePresent(FEATURE_AVX2)     ? ISA_BASELINE
           : IsProcessorFeaturePresent(FEATURE_AVX512F) ? ISA_AVX512
                                                        : ISA_AVX2;
}

#elif defined(__x86_64__)

Isa isa_detect(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
        return ISA_BASELINE;
    }
    const int wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                     __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide ? ISA_AVX512 : ISA_AVX2;
}

#else

Isa isa_detect(void) { return ISA_BASELINE; }

#endif
