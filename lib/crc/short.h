/* The part of an accelerated kernel for inputs too short to fold. hybrid.h includes it. */
#ifndef CRC_SHORT_H
#define CRC_SHORT_H

#define SHORT_END (55 * WORD)

static_assert(FOLD_MIN <= SHORT_END, "feed_short() is too short");

/* The 3 * `words` + 1 words before `end`, as three streams whose length is fixed. */
INLINED uint32_t feed_triple(uint64_t crc, const uint8_t *end, size_t words)
{
	size_t length = words * WORD;
	struct streams streams = { end - STREAMS * length - WORD, length, { crc, 0, 0 } };

	streams_advance(&streams, words);
	return (uint32_t)step64(streams.crc[2],
				word_at(end - WORD) ^ move_past(streams.crc[0], 2 * length + WORD) ^
					move_past(streams.crc[1], length + WORD));
}

#define BACK(words)                                             \
	case words:                                             \
		crc = step64(crc, word_at(end - (words)*WORD)); \
		__attribute__((fallthrough))
/* Three counts of words in a row share one length of stream; the first stream takes the excess. */
#define TRIPLE(words)          \
	BACK(3 * (words) + 3); \
	BACK(3 * (words) + 2); \
	case 3 * (words) + 1:  \
		return feed_triple(crc, end, words)
#define FOUR_TRIPLES(words) \
	TRIPLE(words);      \
	TRIPLE((words)-1);  \
	TRIPLE((words)-2);  \
	TRIPLE((words)-3)

/* Fewer than SHORT_END bytes of whole words, by one jump into straight code. */
// NOLINTNEXTLINE(readability-function-cognitive-complexity): unrolled
INLINED uint32_t feed_short(uint64_t crc, const uint8_t *end, size_t words)
{
	switch (words) {
		FOUR_TRIPLES(17);
		FOUR_TRIPLES(13);
		FOUR_TRIPLES(9);
		TRIPLE(5);
		TRIPLE(4);
		TRIPLE(3);
		BACK(9);
		BACK(8);
		BACK(7);
		BACK(6);
		BACK(5);
		BACK(4);
		BACK(3);
		BACK(2);
		BACK(1);
	case 0:
		return (uint32_t)crc;
	default:
		__builtin_unreachable();
	}
}

TARGET __attribute__((noinline)) static uint32_t feed_tiny(uint32_t crc, const uint8_t *data,
							   size_t size)
{
	if (size & 4) {
		uint32_t half;

		memcpy(&half, data, sizeof(half));
		crc = step32(crc, half);
		data += 4;
	}
	for (size_t i = 0; i < size % 4; i++)
		crc = step8(crc, data[i]);
	return crc;
}

/*
 * The first 1 to 7 bytes of a word, in one step: zeros before them do nothing to an empty register.
 * The register's own bytes are added to them, and those that they do not reach just move down.
 */
INLINED uint32_t feed_odd_bytes(uint64_t crc, const uint8_t *data, size_t count)
{
	return (uint32_t)(step64(0, (word_at(data) ^ crc) << (64 - 8 * count)) ^ crc >> 8 * count);
}

#endif
