/* crc32c with the ARMv8 CRC32 and PMULL instructions. */
#include "crc/kernel.h"

#ifdef CRC32C_ARM
#include <arm_acle.h>
#include <arm_neon.h>
#include <sys/auxv.h>

#ifdef __clang__
#define TARGET __attribute__((target("crc,aes")))
#else
#define TARGET __attribute__((target("+crc+crypto")))
#endif
#define STREAM_WORDS 3
#define FOLD_MIN 440

typedef uint64x2_t vector;

TARGET static inline uint32_t step8(uint32_t crc, uint8_t data)
{
	return __crc32cb(crc, data);
}

TARGET static inline uint32_t step32(uint32_t crc, uint32_t data)
{
	return __crc32cw(crc, data);
}

TARGET static inline uint64_t step64(uint64_t crc, uint64_t data)
{
	return __crc32cd((uint32_t)crc, data);
}

TARGET static inline uint64_t multiply(uint32_t left, uint32_t right)
{
	return vgetq_lane_u64(vreinterpretq_u64_p128(vmull_p64(left, right)), 0);
}

TARGET static inline vector vector_load(const void *data)
{
	return vreinterpretq_u64_u8(vld1q_u8(data));
}

TARGET static inline vector vector_pair(uint32_t low, uint32_t high)
{
	return vcombine_u64(vcreate_u64(low), vcreate_u64(high));
}

TARGET static inline vector vector_add_crc(vector sum, uint32_t crc)
{
	return veorq_u64(sum, vector_pair(crc, 0));
}

TARGET static inline vector vector_fold(vector sum, vector factors, vector next)
{
	poly128_t low = vmull_p64(vgetq_lane_u64(sum, 0), vgetq_lane_u64(factors, 0));
	poly128_t high = vmull_high_p64(vreinterpretq_p64_u64(sum), vreinterpretq_p64_u64(factors));

	return veorq_u64(veorq_u64(vreinterpretq_u64_p128(low), next),
			 vreinterpretq_u64_p128(high));
}

static inline void vectors_done(void)
{
}

#include "crc/hybrid.h"

static bool supported(void)
{
	unsigned long needed = HWCAP_CRC32 | HWCAP_PMULL;

	return (getauxval(AT_HWCAP) & needed) == needed;
}

const struct crc32c_kernel crc32c_armv8 = { "armv8", supported, hybrid_update, hybrid_inodes };
#endif
