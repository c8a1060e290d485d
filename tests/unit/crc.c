/* The three CRCs, every crc32c kernel that runs here, and the choice among them. */
#include "crc/crc.h"

#include "harness/crc_reference.h"
#include "harness/unit.h"

TEST(check_values)
{
	ck_assert_uint_eq(crc32c(~0U, "123456789", 9), 0x1CF96D7C);
	ck_assert_uint_eq(crc16(0xFFFF, "123456789", 9), 0x4B37);
	ck_assert_uint_eq(crc32_be(~0U, "123456789", 9), 0x0376E6E7);
}

TEST(crc16_and_crc32_be_match_their_definitions)
{
	uint64_t random = 1;
	uint8_t data[300];
	uint32_t high_first = 0x89ABCDEF;

	random_fill(&random, data, sizeof(data));
	for (size_t size = 0; size < sizeof(data); size++) {
		ck_assert_uint_eq(crc16(0x1234, data, size),
				  reference_crc(0xA001, 0x1234, data, size));
		ck_assert_uint_eq(crc32_be(0x89ABCDEF, data, size), high_first);
		high_first ^= (uint32_t)data[size] << 24;
		for (int bit = 0; bit < 8; bit++)
			high_first = high_first << 1 ^ (high_first >> 31 ? 0x04C11DB7 : 0);
	}
}

TEST(kernels_match_the_reference_at_every_length_and_alignment)
{
	for (const struct crc32c_kernel *const *kernel = crc32c_kernels; *kernel; kernel++)
		if ((*kernel)->supported())
			ck_assert_msg(kernel_is_right(*kernel, 64), "%s", (*kernel)->name);
}

TEST(a_kernel_can_be_forced)
{
	const struct crc32c_kernel *fastest = crc32c_choose(crc32c_kernels, NULL);

	for (const struct crc32c_kernel *const *kernel = crc32c_kernels; *kernel; kernel++)
		ck_assert_ptr_eq(crc32c_choose(crc32c_kernels, (*kernel)->name),
				 (*kernel)->supported() ? *kernel : fastest);
	ck_assert_ptr_eq(crc32c_choose(crc32c_kernels, "abacus"), fastest);
}

static uint32_t wrong_when_long(uint32_t crc, const void *data, size_t size)
{
	return crc32c_portable.update(crc, data, size) ^ (size > 4000);
}

TEST(a_wrong_kernel_is_never_chosen)
{
	struct crc32c_kernel wrong = crc32c_portable;
	const struct crc32c_kernel *const kernels[] = { &wrong, &crc32c_portable, NULL };

	wrong.name = "wrong";
	ck_assert_ptr_eq(crc32c_choose(kernels, NULL), &wrong);
	wrong.update = wrong_when_long;
	ck_assert_ptr_eq(crc32c_choose(kernels, NULL), &crc32c_portable);
	ck_assert_ptr_eq(crc32c_choose(kernels, "wrong"), &crc32c_portable);
}

TEST(rewinding_takes_back_zeros)
{
	static const uint8_t zeros[65536];
	uint32_t crc = 1;

	for (size_t size = 0; size <= sizeof(zeros); size += size / 3 + 1, crc = crc * 69069 + 1)
		ck_assert_uint_eq(crc32c_rewind(crc32c(crc, zeros, size), size), crc);
}
