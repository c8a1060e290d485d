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
 *	vectors_done()		called when no vector is in use any more
 *	step8(), step32(), step64(), multiply()
 */
#ifndef CRC_HYBRID_H
#define CRC_HYBRID_H

#include "base/endian.h"
#include "base/wide.h"
#include "crc/kernel.h"

#define INLINED TARGET __attribute__((always_inline)) static inline
#define UNROLLED _Pragma("GCC unroll 32")
/* With a sanitizer's check on each load, clang takes a minute over the unrolled loops. */
#ifdef __has_feature
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#undef UNROLLED
#define UNROLLED
#endif
#endif

#define WORD ((size_t)8)
#define STREAMS 3
#define VECTORS 4
#define FOLD_BYTES (VECTORS * sizeof(vector))
#define ROUND_BYTES (FOLD_BYTES + WORD * STREAMS * STREAM_WORDS)
#define ZERO_STEP ((size_t)256)

static_assert(!HOST_IS_BIG_ENDIAN, "words are loaded low byte first");
static_assert(FOLD_MIN >= FOLD_BYTES, "the first vectors must lie inside the buffer");
static_assert(ROUND_BYTES <= WORD * STREAMS * 24, "streams_finish() is too short");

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

INLINED uint32_t feed_zeros(uint64_t crc, size_t size)
{
	return (uint32_t)step64(0, move_past(crc, size));
}

/* Whether `size` bytes, a multiple of 32, are zero at each of `count` offsets `stride` apart. */
INLINED bool are_zeros(const uint8_t *data, size_t size, size_t count, size_t stride)
{
	wide_words bits = { 0 };

	UNROLLED
	for (size_t at = 0; at < size; at += sizeof(bits)) {
		UNROLLED
		for (size_t i = 0; i < count; i++)
			bits |= *(const wide_words *)(data + i * stride + at);
	}
	return !wide_any(&bits);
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
	return (uint32_t)(step64(0, before) ^ streams->crc[2]);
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
	uint64_t crc = feed_words(0, (const uint8_t *)&sum, sizeof(sum) / WORD);

	vectors_done();
	return crc;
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
		return (uint32_t)feed_words(vectors_to_crc(sums), start, (size - folded) / WORD);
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

#include "crc/short.h"

TARGET static uint32_t hybrid_update(uint32_t crc, const void *bytes, size_t size);

/* Most blocks of metadata end in a long stretch of zeros, which is quicker to skip than to feed. */
TARGET __attribute__((noinline)) static uint32_t feed_padded(uint32_t crc, const uint8_t *data,
							     size_t size)
{
	size_t live = size;

	while (live >= ZERO_STEP && are_zeros(data + live - ZERO_STEP, ZERO_STEP, 1, 0))
		live -= ZERO_STEP;
	vectors_done();
	crc = live < FOLD_MIN ? hybrid_update(crc, data, live) : feed_hybrid(crc, data, live);
	return live < size ? feed_zeros(crc, size - live) : crc;
}

TARGET static uint32_t hybrid_update(uint32_t crc, const void *bytes, size_t size)
{
	const uint8_t *data = bytes;
	size_t odd = size % WORD;

	if (__builtin_expect(odd != 0, false)) {
		if (size < WORD)
			return feed_tiny(crc, data, size);
		crc = feed_odd_bytes(crc, data, odd);
		data += odd;
		size -= odd;
	}
	if (__builtin_expect(size < FOLD_MIN, true))
		return feed_short(crc, data + size, size / WORD);
	if (size > CRC32C_PIECE_MAX)
		return feed_pieces(crc, data, size);
	return size < 4 * ZERO_STEP || word_at(data + size - WORD) ? feed_hybrid(crc, data, size)
								   : feed_padded(crc, data, size);
}

#include "crc/inode_lanes.h"

#endif
