#include <stdlib.h>

#include "check/fast/name_digest.h"
#include "harness/unit.h"

/* The name ends where its buffer does, or is followed by bytes that no name may hold. */
TEST(only_the_name_counts_wherever_it_lies)
{
	for (uint32_t length = 1; length <= 255; length++) {
		uint8_t roomy[300], *tight = malloc(length);
		uint64_t digest;
		bool odd;

		ck_assert_ptr_nonnull(tight);
		memset(roomy, length % 2 ? '/' : 0, sizeof(roomy));
		memset(roomy, 'a', length);
		memset(tight, 'a', length);
		digest = name_digest(tight, length, tight + length, &odd);
		ck_assert(!odd);
		ck_assert_uint_eq(name_digest(roomy, length, roomy + sizeof(roomy), &odd), digest);
		ck_assert(!odd);
		for (uint32_t at = 0; at < length; at += 7) {
			tight[at] = at % 2 ? '/' : 0;
			ck_assert_uint_ne(name_digest(tight, length, tight + length, &odd), digest);
			ck_assert(odd);
			tight[at] = 'a';
		}
		free(tight);
	}
}

TEST(only_nul_and_slash_are_odd)
{
	for (uint32_t byte = 0; byte < 256; byte++) {
		const uint8_t name[] = { 'a', (uint8_t)byte, 'c' };
		bool odd;

		(void)name_digest(name, sizeof(name), name + sizeof(name), &odd);
		ck_assert_int_eq(odd, byte == 0 || byte == '/');
	}
}
