/*
 * The AVX-512 kernel's own source, built over 512-bit operations made of four 128-bit ones.
 * This tests its logic on any x86-64 processor; crc.c tests the real thing where there is one.
 */
#include "harness/crc_reference.h"
#include "harness/unit.h"

#ifdef CRC32C_X86
#include "crc/x86.h"

#define TARGET SCALAR_TARGET
#define QUARTERS 4

struct wide {
	__m128i quarter[QUARTERS];
};

static struct wide wide_load(const void *data)
{
	struct wide result;

	memcpy(&result, data, sizeof(result));
	return result;
}

static struct wide wide_xor(struct wide left, struct wide right)
{
	for (size_t i = 0; i < QUARTERS; i++)
		left.quarter[i] ^= right.quarter[i];
	return left;
}

static struct wide wide_broadcast(__m128i value)
{
	return (struct wide){ { value, value, value, value } };
}

/* Bit n of `truth` is the result where a, b and c spell n in binary. */
static struct wide wide_logic(struct wide a, struct wide b, struct wide c, unsigned truth)
{
	struct wide result = { 0 };

	for (unsigned n = 0; n < 8; n++)
		for (size_t i = 0; truth >> n & 1 && i < QUARTERS; i++)
			result.quarter[i] |= (n & 4 ? a.quarter[i] : ~a.quarter[i]) &
					     (n & 2 ? b.quarter[i] : ~b.quarter[i]) &
					     (n & 1 ? c.quarter[i] : ~c.quarter[i]);
	return result;
}

TARGET static struct wide wide_multiply(struct wide left, struct wide right, unsigned halves)
{
	for (size_t i = 0; i < QUARTERS; i++)
		left.quarter[i] = _mm_clmulepi64_si128(
			_mm_cvtsi64_si128(left.quarter[i][halves & 1]),
			_mm_cvtsi64_si128(right.quarter[i][halves >> 4 & 1]), 0x00);
	return left;
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
#undef _mm512_ternarylogic_epi64
#undef _mm512_clmulepi64_epi128
#define __m512i struct wide
#define _mm256_zeroupper() ((void)0)
#define _mm512_loadu_si512 wide_load
#define _mm512_xor_si512 wide_xor
#define _mm512_zextsi128_si512(low) ((struct wide){ { low } })
#define _mm512_broadcast_i32x4 wide_broadcast
#define _mm512_ternarylogic_epi64 wide_logic
#define _mm512_clmulepi64_epi128 wide_multiply
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

#include "crc/avx512.h"

TEST(the_emulated_kernel_matches_the_reference)
{
	const struct crc32c_kernel kernel = { "emulated", has_scalar_operations, hybrid_update,
					      hybrid_inodes };

	if (kernel.supported())
		ck_assert(kernel_is_right(&kernel, 4));
}
#else
TEST(other_architectures_have_no_such_kernel)
{
	ck_assert_str_ne(crc32c_choose(crc32c_kernels, "avx512")->name, "avx512");
}
#endif
