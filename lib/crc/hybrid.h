/*
 * The body of every accelerated crc32c kernel; each includes it once. Carry-less multiplication
 * and the crc32 instruction run on different execution units, so a buffer is cut in four:
 *
 *	| folded in four vectors | stream 0 | stream 1 | stream 2, a little longer |
 *
 * One loop advances all four parts. Each part's CRC is then multiplied by x to the number of bits
 * after it, and they are added. The including file supplies:
 *
 *	TARGET			the attribute that enables its instructions
 *	STREAM_WORDS		8-byte words each stream takes per round, to balance the units
 *	FOLD_MIN		the size from which folding pays
 *	vector, vector_load(), vector_add_crc(), vector_pair(), vector_fold()
 *	step8(), step32(), step64(), multiply()
 */
#ifndef CRC_HYBRID_H
#define CRC_HYBRID_H

#include "base/endian.h"
#include "crc/kernel.h"

#define INLINED TARGET __attribute__((always_inline)) static inline
#define UNROLLED _Pragma("GCC unroll 32")

#define WORD ((size_t)8)
#define STREAMS 3
#define STREAMS_MIN 192
#define VECTORS 4
#define FOLD_BYTES (VECTORS * sizeof(vector))
#define ROUND_BYTES (FOLD_BYTES + WORD * STREAMS * STREAM_WORDS)
#define RECORD_LANES 4

static_assert(!HOST_IS_BIG_ENDIAN, "words are loaded low byte first");
static_assert(FOLD_MIN >= FOLD_BYTES, "the first vectors must lie inside the buffer");
static_assert(MAX(FOLD_MIN, ROUND_BYTES) <= WORD * STREAMS * 24, "streams_finish() is too short");

struct streams {
	const uint8_t *at; /* in stream 0 */
	size_t length;	   /* of each */
	uint64_t crc[STREAMS];
};

INLINED uint64_t word_at(const uint8_t *data)
{
	uint64_t word;

	memcpy(&word, data, sizeof(word));
	return word;
}

INLINED uint64_t feed_words(uint64_t crc, const uint8_t *data, size_t count)
{
	UNROLLED
	for (size_t i = 0; i < count; i++)
		crc = step64(crc, word_at(data + i * WORD));
	return crc;
}

/* Fewer than twice `most` words, which is a power of two; or less than one, if it is 0. */
INLINED uint32_t feed_rest(uint64_t crc, const uint8_t *data, size_t size, size_t most)
{
	if (!size)
		return (uint32_t)crc;
	UNROLLED
	for (size_t words = most; words; words /= 2) {
		if (size & words * WORD) {
			crc = feed_words(crc, data, words);
			data += words * WORD;
		}
	}
	if (size % WORD == 0)
		return (uint32_t)crc;
	if (size & 4) {
		uint32_t half;

		memcpy(&half, data, sizeof(half));
		crc = step32((uint32_t)crc, half);
		data += 4;
	}
	for (size_t i = 0; i < size % 4; i++)
		crc = step8((uint32_t)crc, data[i]);
	return (uint32_t)crc;
}

INLINED uint32_t feed_serially(uint64_t crc, const uint8_t *data, size_t size)
{
	for (; size >= 8 * WORD; size -= 8 * WORD, data += 8 * WORD)
		crc = feed_words(crc, data, 8);
	return feed_rest(crc, data, size, 4);
}

INLINED void streams_advance(struct streams *streams, size_t words)
{
	UNROLLED
	for (size_t word = 0; word < words; word++, streams->at += WORD) {
		UNROLLED
		for (size_t i = 0; i < STREAMS; i++)
			streams->crc[i] =
				step64(streams->crc[i], word_at(streams->at + i * streams->length));
	}
}

/* A word that, fed to an empty register, gives `crc` moved past the whole words of `distance`. */
INLINED uint64_t move_past(uint64_t crc, size_t distance)
{
	return multiply((uint32_t)crc, crc32c_powers[distance / WORD]);
}

INLINED void streams_step_back(struct streams *streams, const uint8_t *end, size_t words)
{
	streams->at = end - words * WORD;
	streams_advance(streams, 1);
}

#define LEFT(words)                   \
	__attribute__((fallthrough)); \
	case words:                   \
		streams_step_back(streams, end, words)
#define FOUR_LEFT(words) \
	LEFT(words);     \
	LEFT((words)-1); \
	LEFT((words)-2); \
	LEFT((words)-3)

/*
 * Runs the streams to their ends, at most 24 words away, by one jump into unrolled code. The last
 * one goes on over the rest of the `size` bytes while the others are multiplied. `before` is the
 * CRC of what precedes `start`, from move_past().
 */
INLINED uint32_t streams_finish(struct streams *streams, const uint8_t *start, size_t size,
				uint64_t before)
{
	const uint8_t *rest = start + STREAMS * streams->length;
	size_t rest_words = (size_t)(start + size - rest) / WORD;
	const uint8_t *end = start + streams->length;

	switch ((size_t)(end - streams->at) / WORD) {
	default:
		__builtin_unreachable();
		FOUR_LEFT(24);
		FOUR_LEFT(20);
		FOUR_LEFT(16);
		FOUR_LEFT(12);
		FOUR_LEFT(8);
		FOUR_LEFT(4);
		__attribute__((fallthrough));
	case 0:
		break;
	}
	before ^= move_past(streams->crc[0], size - streams->length);
	before ^= move_past(streams->crc[1], size - 2 * streams->length);
	if (rest_words)
		streams->crc[2] = step64(streams->crc[2], word_at(rest));
	if (rest_words > 1)
		streams->crc[2] = step64(streams->crc[2], word_at(rest + WORD));
	return feed_rest(step64(0, before) ^ streams->crc[2], rest + rest_words * WORD, size % WORD,
			 0);
}

INLINED size_t stream_length(size_t size)
{
	return (uint32_t)size / (uint32_t)(STREAMS * WORD) * WORD;
}

/* The factors that move a vector's low and high words forward by `distance` bytes. */
INLINED vector fold_factors(size_t distance)
{
	return vector_pair(crc32c_powers[distance / WORD + 1], crc32c_powers[distance / WORD]);
}

INLINED uint64_t vectors_to_crc(const vector sums[VECTORS])
{
	vector near = fold_factors(sizeof(vector));
	vector sum =
		vector_fold(vector_fold(sums[0], near, sums[1]), fold_factors(2 * sizeof(vector)),
			    vector_fold(sums[2], near, sums[3]));

	return feed_words(0, (const uint8_t *)&sum, sizeof(sum) / WORD);
}

TARGET __attribute__((noinline)) static uint32_t feed_streams(uint32_t crc, const uint8_t *data,
							      size_t size)
{
	struct streams streams = { data, stream_length(size), { crc, 0, 0 } };

	return streams_finish(&streams, data, size, 0);
}

TARGET __attribute__((noinline)) static uint32_t feed_hybrid(uint32_t crc, const uint8_t *data,
							     size_t size)
{
	size_t rounds = (uint32_t)(size - FOLD_BYTES) / (uint32_t)ROUND_BYTES;
	size_t folded = (rounds + 1) * FOLD_BYTES;
	const uint8_t *start = data + folded;
	struct streams streams = { start, stream_length(size - folded), { 0, 0, 0 } };
	vector factors = fold_factors(FOLD_BYTES);
	vector sums[VECTORS];

	UNROLLED
	for (size_t i = 0; i < VECTORS; i++)
		sums[i] = vector_load(data + i * sizeof(vector));
	sums[0] = vector_add_crc(sums[0], crc);
	for (data += FOLD_BYTES; data < start; data += FOLD_BYTES) {
		UNROLLED
		for (size_t i = 0; i < VECTORS; i++)
			sums[i] = vector_fold(sums[i], factors,
					      vector_load(data + i * sizeof(vector)));
		streams_advance(&streams, STREAM_WORDS);
	}
	if (!streams.length)
		return feed_rest(vectors_to_crc(sums), start, size - folded, 2);
	return streams_finish(&streams, start, size - folded,
			      move_past(vectors_to_crc(sums), size - folded));
}

TARGET __attribute__((noinline)) static uint32_t feed_pieces(uint32_t crc, const uint8_t *data,
							     size_t size)
{
	const size_t piece = CRC32C_PIECE_MAX / 2;

	for (; size > CRC32C_PIECE_MAX; size -= piece, data += piece)
		crc = feed_hybrid(crc, data, piece);
	return feed_hybrid(crc, data, size);
}

TARGET static uint32_t hybrid_update(uint32_t crc, const void *data, size_t size)
{
	if (size < STREAMS_MIN)
		return feed_serially(crc, data, size);
	if (size < FOLD_MIN)
		return feed_streams(crc, data, size);
	if (size <= CRC32C_PIECE_MAX)
		return feed_hybrid(crc, data, size);
	return feed_pieces(crc, data, size);
}

INLINED void feed_records(uint32_t seed, const uint64_t *prefixes, const uint8_t *records,
			  size_t record_size, uint32_t *results)
{
	uint64_t crcs[RECORD_LANES];

	UNROLLED
	for (size_t lane = 0; lane < RECORD_LANES; lane++)
		crcs[lane] = step64(seed, prefixes[lane]);
	for (size_t at = 0; at < record_size; at += 4 * WORD) {
		UNROLLED
		for (size_t lane = 0; lane < RECORD_LANES; lane++)
			crcs[lane] = feed_words(crcs[lane], records + lane * record_size + at, 4);
	}
	UNROLLED
	for (size_t lane = 0; lane < RECORD_LANES; lane++)
		results[lane] = (uint32_t)crcs[lane];
}

TARGET static void hybrid_records(uint32_t seed, const uint64_t *prefixes, const uint8_t *records,
				  size_t record_size, size_t count, uint32_t *results)
{
	size_t i = 0;

	for (; i + RECORD_LANES <= count; i += RECORD_LANES)
		feed_records(seed, prefixes + i, records + i * record_size, record_size,
			     results + i);
	for (; i < count; i++)
		results[i] = hybrid_update((uint32_t)step64(seed, prefixes[i]),
					   records + i * record_size, record_size);
}

#endif
