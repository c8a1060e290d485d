/*
 * The AVX-512 kernel, given TARGET. It is a header so that a test can build the same source over
 * emulated 512-bit operations, on processors that lack them.
 */
#ifndef CRC_AVX512_H
#define CRC_AVX512_H

#include "crc/x86.h"

#define STREAM_WORDS 2
#define FOLD_MIN 256
#define XOR_OF_THREE 0x96

typedef __m512i vector;

TARGET static inline vector vector_load(const void *data)
{
	return _mm512_loadu_si512(data);
}

TARGET static inline vector vector_add_crc(vector sum, uint32_t crc)
{
	return _mm512_xor_si512(sum, _mm512_zextsi128_si512(_mm_cvtsi32_si128((int)crc)));
}

TARGET static inline vector vector_pair(uint32_t low, uint32_t high)
{
	return _mm512_broadcast_i32x4(_mm_set_epi64x(high, low));
}

TARGET static inline vector vector_fold(vector sum, vector factors, vector next)
{
	return _mm512_ternarylogic_epi64(_mm512_clmulepi64_epi128(sum, factors, 0x00),
					 _mm512_clmulepi64_epi128(sum, factors, 0x11), next,
					 XOR_OF_THREE);
}

/* gcc 12 leaves this out by itself, and then the caller's SSE instructions are slow. */
TARGET static inline void vectors_done(void)
{
	_mm256_zeroupper();
}

#include "crc/hybrid.h"

#endif
