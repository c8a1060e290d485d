/* crc32c with SSE4.2 and PCLMULQDQ. */
#include "crc/kernel.h"

#ifdef CRC32C_X86
#include "crc/x86.h"

#define TARGET SCALAR_TARGET
#define STREAM_WORDS 8
#define FOLD_MIN 440

typedef __m128i vector;

TARGET static inline vector vector_load(const void *data)
{
	return _mm_loadu_si128(data);
}

TARGET static inline vector vector_add_crc(vector sum, uint32_t crc)
{
	return _mm_xor_si128(sum, _mm_cvtsi32_si128((int)crc));
}

TARGET static inline vector vector_pair(uint32_t low, uint32_t high)
{
	return _mm_set_epi64x(high, low);
}

TARGET static inline vector vector_fold(vector sum, vector factors, vector next)
{
	return _mm_xor_si128(_mm_xor_si128(_mm_clmulepi64_si128(sum, factors, 0x00), next),
			     _mm_clmulepi64_si128(sum, factors, 0x11));
}

static inline void vectors_done(void)
{
}

#include "crc/hybrid.h"

const struct crc32c_kernel crc32c_sse42 = { "sse42", has_scalar_operations, hybrid_update,
					    hybrid_inodes };
#endif
