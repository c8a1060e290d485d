/*
 * The hottest loops are compiled twice from one source: for any processor, and for x86-64 with AVX2
 * and BMI2. The body is an ALWAYS_INLINE function with a wrapper of each kind.
 */
#ifndef BASE_WIDE_H
#define BASE_WIDE_H

#include "base/util.h"

#define ALWAYS_INLINE __attribute__((always_inline)) static inline

/* Compilers split arithmetic on these well where vectors are shorter, but not comparisons. */
#define WIDE_BYTES 32U
typedef uint8_t wide_bytes __attribute__((vector_size(WIDE_BYTES), aligned(1)));
typedef uint32_t wide_lanes __attribute__((vector_size(WIDE_BYTES), aligned(1)));
typedef uint64_t wide_words __attribute__((vector_size(WIDE_BYTES), aligned(1)));

#ifdef __x86_64__
#define WIDE_TARGET __attribute__((target("avx2,bmi,bmi2")))

static inline bool wide_is_supported(void)
{
	return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
	       __builtin_cpu_supports("bmi2");
}
#else
#define WIDE_TARGET

static inline bool wide_is_supported(void)
{
	return false;
}
#endif

typedef uint64_t half_wide __attribute__((vector_size(WIDE_BYTES / 2)));

ALWAYS_INLINE bool wide_any(const wide_words *words)
{
	half_wide low = { (*words)[0], (*words)[1] }, high = { (*words)[2], (*words)[3] };
	half_wide both = low | high;

	return (both[0] | both[1]) != 0;
}

#endif
