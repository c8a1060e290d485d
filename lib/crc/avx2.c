/* crc32c with AVX2 and VPCLMULQDQ. */
#include "crc/kernel.h"

#ifdef CRC32C_X86
#include "crc/x86.h"

#define TARGET __attribute__((target("sse4.2,pclmul,avx2,vpclmulqdq")))
#define STREAM_WORDS 4
#define FOLD_MIN 440

typedef __m256i vector;

TARGET static inline vector vector_load(const void *data)
{
	return _mm256_loadu_si256(data);
}

TARGET static inline vector vector_add_crc(vector sum, uint32_t crc)
{
	return _mm256_xor_si256(sum, _mm256_set_epi64x(0, 0, 0, crc));
}

TARGET static inline vector vector_pair(uint32_t low, uint32_t high)
{
	return _mm256_broadcastsi128_si256(_mm_set_epi64x(high, low));
}

TARGET static inline vector vector_fold(vector sum, vector factors, vector next)
{
	return _mm256_xor_si256(
		_mm256_xor_si256(_mm256_clmulepi64_epi128(sum, factors, 0x00), next),
		_mm256_clmulepi64_epi128(sum, factors, 0x11));
}

/* gcc 12 leaves this out by itself, and then the caller's SSE instructions are slow. */
TARGET static inline void vectors_done(void)
{
	_mm256_zeroupper();
}

#include "crc/hybrid.h"

static bool supported(void)
{
	return has_scalar_operations() && __builtin_cpu_supports("avx2") &&
	       __builtin_cpu_supports("vpclmulqdq");
}

const struct crc32c_kernel crc32c_avx2 = { "avx2", supported, hybrid_update, hybrid_inodes };
#endif
