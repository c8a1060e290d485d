/* The scalar operations that the x86-64 kernels share. See hybrid.h. */
#ifndef CRC_X86_H
#define CRC_X86_H

#include <immintrin.h>

#include "base/util.h"

#define SCALAR_TARGET __attribute__((target("sse4.2,pclmul")))

SCALAR_TARGET static inline uint32_t step8(uint32_t crc, uint8_t data)
{
	return _mm_crc32_u8(crc, data);
}

SCALAR_TARGET static inline uint32_t step32(uint32_t crc, uint32_t data)
{
	return _mm_crc32_u32(crc, data);
}

SCALAR_TARGET static inline uint64_t step64(uint64_t crc, uint64_t data)
{
	return _mm_crc32_u64(crc, data);
}

SCALAR_TARGET static inline uint64_t multiply(uint32_t left, uint32_t right)
{
	return (uint64_t)_mm_cvtsi128_si64(_mm_clmulepi64_si128(
		_mm_cvtsi32_si128((int)left), _mm_cvtsi32_si128((int)right), 0x00));
}

static inline bool has_scalar_operations(void)
{
	__builtin_cpu_init();
	return __builtin_cpu_supports("sse4.2") && __builtin_cpu_supports("pclmul");
}

#endif
