/*
 * One look at a name's bytes, 32 at a time, which serves two short cuts. A name that sets no mark
 * has no NUL and no slash, and is accepted without has_forbidden_byte(). Names whose digests differ
 * are accepted as different, which is safe because a digest depends on the name's bytes alone. A
 * mark or a repeated digest proves nothing: it sends the names to the full rule.
 */
#ifndef CHECK_FAST_NAME_DIGEST_H
#define CHECK_FAST_NAME_DIGEST_H

#include "base/wide.h"

#define NAME_CHUNK WIDE_BYTES

/*
 * Takes the first `length` of NAME_CHUNK readable bytes. A NUL or a slash among them sets the top
 * bit of its byte in `marks`.
 */
ALWAYS_INLINE uint64_t name_digest_chunk(const uint8_t *bytes, size_t length, wide_bytes *marks)
{
	static const uint64_t masks[] = {
		UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX, 0, 0, 0, 0
	};
	const wide_lanes odd_factors = { 0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F,
					 0x165667B1, 0x7FEB352D, 0x846CA68B, 0xBF58476D };
	wide_bytes mask = *(const wide_bytes *)((const uint8_t *)masks + NAME_CHUNK - length);
	wide_bytes part = *(const wide_bytes *)bytes & mask;
	wide_lanes lanes = (wide_lanes)part;
	wide_words words = (wide_words)((lanes ^ lanes >> 16) * odd_factors);
	half_wide low = { words[0], words[1] }, high = { words[2], words[3] };
	half_wide sum = low + high;

	*marks |= ((part - 1) | ((part ^ '/') - 1)) & (part ^ mask);
	return (sum[0] + sum[1]) * UINT64_C(0x9E3779B97F4A7C15);
}

ALWAYS_INLINE bool name_marks_are_set(const wide_bytes *marks)
{
	wide_words tops = (wide_words)(*marks & 0x80);

	return wide_any(&tops);
}

/*
 * Equal names get equal digests; one chunk's is that of name_digest_chunk(). `odd` says whether it
 * holds a NUL or a slash. Reads up to `end`.
 */
ALWAYS_INLINE uint64_t name_digest(const uint8_t *bytes, uint32_t length, const uint8_t *end,
				   bool *odd)
{
	wide_bytes marks = { 0 };
	uint64_t digest = 0;

	for (uint32_t done = 0; done < length; done += NAME_CHUNK) {
		uint32_t part = MIN(length - done, NAME_CHUNK);
		const uint8_t *chunk = bytes + done;
		uint8_t padded[NAME_CHUNK];

		if ((size_t)(end - chunk) < NAME_CHUNK)
			chunk = memcpy(memset(padded, 0, sizeof(padded)), chunk, part);
		digest = (digest ^ digest >> 29) * UINT64_C(0xD6E8FEB86659FD93) +
			 name_digest_chunk(chunk, part, &marks);
	}
	*odd = name_marks_are_set(&marks);
	return digest;
}

#endif
