/* One look at a name's bytes, with no branch on its length below 33. */
#ifndef CHECK_NAME_DIGEST_H
#define CHECK_NAME_DIGEST_H

#include "base/util.h"

#define NAME_CHUNK 32U

typedef uint8_t half_chunk __attribute__((vector_size(NAME_CHUNK / 2)));
typedef uint64_t half_chunk_words __attribute__((vector_size(NAME_CHUNK / 2)));

static inline uint64_t stir(uint64_t word, uint64_t odd_factor)
{
	return (word ^ word >> 32) * odd_factor;
}

/* Takes the first `length` of NAME_CHUNK readable bytes. */
static inline uint64_t digest_chunk(const uint8_t *bytes, uint32_t length, bool *odd)
{
	static const uint64_t masks[] = {
		UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX, 0, 0, 0, 0
	};
	half_chunk_words words[2], marks = { 0 };

#pragma GCC unroll 2
	for (size_t i = 0; i < 2; i++) {
		half_chunk part, mask;

		memcpy(&part, bytes + i * sizeof(part), sizeof(part));
		memcpy(&mask, (const uint8_t *)masks + NAME_CHUNK - length + i * sizeof(mask),
		       sizeof(mask));
		marks |= (half_chunk_words)((half_chunk)((part == 0) | (part == '/')) & mask);
		words[i] = (half_chunk_words)(part & mask);
	}
	*odd |= (marks[0] | marks[1]) != 0;
	return stir(words[0][0], UINT64_C(0x9E3779B97F4A7C15)) +
	       stir(words[0][1], UINT64_C(0xBF58476D1CE4E5B9)) +
	       stir(words[1][0], UINT64_C(0x94D049BB133111EB)) +
	       stir(words[1][1], UINT64_C(0xD6E8FEB86659FD93));
}

/* Equal names get equal digests. `odd` says whether it holds a NUL or a slash. Reads up to `end`.
 */
static inline uint64_t digest_name(const uint8_t *bytes, uint32_t length, const uint8_t *end,
				   bool *odd)
{
	uint64_t digest = length;

	*odd = false;
	for (uint32_t done = 0; done < length; done += NAME_CHUNK) {
		uint32_t part = MIN(length - done, NAME_CHUNK);
		const uint8_t *chunk = bytes + done;
		uint8_t padded[NAME_CHUNK];

		if ((size_t)(end - chunk) < NAME_CHUNK)
			chunk = memcpy(memset(padded, 0, sizeof(padded)), chunk, part);
		digest =
			stir(digest + digest_chunk(chunk, part, odd), UINT64_C(0x9E3779B97F4A7C15));
	}
	return digest;
}

#endif
