/*
 * half_md4 for sixteen names at a time, in AVX2 lanes. Masked loads fetch each name's whole words
 * and touch nothing beyond them; the last few bytes are fetched from inside the name.
 */
#include "dir/half_md4.h"

#ifdef __x86_64__
#include <immintrin.h>

#include "base/endian.h"

#define TARGET __attribute__((target("avx2")))
#define INLINED TARGET __attribute__((always_inline)) static inline
#define UNROLLED _Pragma("GCC unroll 8")

#define LANES 8
/* Each step waits for the last, so two vectors are needed to fill the processor. */
#define VECTORS 2
#define BATCH ((size_t)LANES * VECTORS)

typedef uint32_t lanes __attribute__((vector_size(32)));
typedef int32_t signed_lanes __attribute__((vector_size(32)));

struct batch {
	struct name *names[BATCH];
	int32_t lengths[BATCH];
	uint32_t endings[BATCH]; /* the last four bytes, the very last one lowest */
};

/* One block of eight names. */
struct block {
	lanes words[HALF_MD4_WORDS];
	signed_lanes left; /* bytes of the name from this block on; at most 0 past its end */
	lanes ending;
};

INLINED uint32_t ending_of(const struct name *name)
{
	uint32_t ending = 0;

	if (__builtin_expect(name->length >= sizeof(be32), true))
		return get_be32(*(const be32 *)(name->bytes + name->length - sizeof(be32)));
	for (size_t i = 0; i < name->length; i++)
		ending = ending << 8 | name->bytes[i];
	return ending;
}

/* Rows i and i + 4 share a vector, so that a 4 by 4 transposition in each half is enough. */
INLINED void transpose(const __m256i rows[4], lanes columns[4])
{
	__m256i low01 = _mm256_unpacklo_epi32(rows[0], rows[1]);
	__m256i high01 = _mm256_unpackhi_epi32(rows[0], rows[1]);
	__m256i low23 = _mm256_unpacklo_epi32(rows[2], rows[3]);
	__m256i high23 = _mm256_unpackhi_epi32(rows[2], rows[3]);

	columns[0] = (lanes)_mm256_unpacklo_epi64(low01, low23);
	columns[1] = (lanes)_mm256_unpackhi_epi64(low01, low23);
	columns[2] = (lanes)_mm256_unpacklo_epi64(high01, high23);
	columns[3] = (lanes)_mm256_unpackhi_epi64(high01, high23);
}

INLINED __m256i load_whole_words(const struct name *name, uint32_t offset, bool one_block)
{
	static const int32_t masks[2 * HALF_MD4_WORDS] = { -1, -1, -1, -1, -1, -1, -1, -1 };
	const __m256i byte_swap = _mm256_broadcastsi128_si256(
		_mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
	size_t start = one_block ? 0 : MIN(offset, name->length);
	size_t words = (name->length - start) / 4;
	size_t whole = one_block ? words : MIN(words, HALF_MD4_WORDS);
	__m256i mask = _mm256_loadu_si256((const void *)(masks + HALF_MD4_WORDS - whole));

	return _mm256_shuffle_epi8(_mm256_maskload_epi32((const void *)(name->bytes + start), mask),
				   byte_swap);
}

INLINED void load_block(struct name *const *names, uint32_t offset, bool one_block,
			struct block *block)
{
	__m256i fronts[4];
	__m256i backs[4];

	UNROLLED
	for (size_t i = 0; i < 4; i++) {
		__m256i first = load_whole_words(names[i], offset, one_block);
		__m256i second = load_whole_words(names[i + 4], offset, one_block);

		fronts[i] = _mm256_permute2x128_si256(first, second, 0x20);
		backs[i] = _mm256_permute2x128_si256(first, second, 0x31);
	}
	transpose(fronts, block->words);
	transpose(backs, block->words + 4);
}

/* A negative byte borrows one from the byte above it. */
INLINED lanes extend_signs(lanes word, uint32_t sign_bits)
{
	return word - ((word & sign_bits) << 1);
}

/* Adds what follows the whole words: the odd bytes below some padding, then padding alone. */
INLINED void pad_block(struct block *block, uint32_t sign_bits)
{
	lanes left = (lanes)block->left;
	lanes padding = left | left << 8 | left << 16 | left << 24;
	lanes odd_bits = (left & 3) << 3;
	lanes odd_bytes = block->ending & ~(~(lanes){ 0 } << odd_bits);
	lanes partial = (padding << odd_bits) + extend_signs(odd_bytes, sign_bits);
	signed_lanes whole = block->left >> 2;

	UNROLLED
	for (int32_t i = 0; i < HALF_MD4_WORDS; i++) {
		lanes after = (lanes)_mm256_blendv_epi8((__m256i)padding, (__m256i)partial,
							(__m256i)(whole > i - 1));

		block->words[i] = (lanes)_mm256_blendv_epi8(
			(__m256i)after, (__m256i)extend_signs(block->words[i], sign_bits),
			(__m256i)(whole > i));
	}
}

#define VECTOR_STEP(mix, a, b, c, d, word, add, rotate)                        \
	UNROLLED                                                               \
	for (size_t v = 0; v < VECTORS; v++) {                                 \
		lanes *w = work[v];                                            \
		w[a] += blocks[v].words[word] + (add) + mix(w[b], w[c], w[d]); \
		w[a] = w[a] << (rotate) | w[a] >> (32 - (rotate));             \
	}

// NOLINTNEXTLINE(readability-function-cognitive-complexity,readability-function-size): unrolled
INLINED void mix_blocks(const struct block blocks[VECTORS], lanes state[VECTORS][4])
{
	lanes work[VECTORS][4];

	UNROLLED
	for (size_t i = 0; i < (size_t)VECTORS * 4; i++)
		work[i / 4][i % 4] = state[i / 4][i % 4];
	HALF_MD4_STEPS(VECTOR_STEP)
	UNROLLED
	for (size_t i = 0; i < (size_t)VECTORS * 4; i++)
		state[i / 4][i % 4] += work[i / 4][i % 4] & (lanes)(blocks[i / 4].left > 0);
}

INLINED lanes load_lanes(const void *values)
{
	return (lanes)_mm256_loadu_si256(values);
}

INLINED void store_hashes(struct name *const *names, const lanes state[4])
{
	lanes major = (lanes)_mm256_min_epu32((__m256i)(state[1] & ~1U),
					      _mm256_set1_epi32((int)hash_to_major(~0U)));
	uint64_t pairs[2][LANES / 2];

	/* Interleaving works within each half of a vector, hence the order of the pairs. */
	_mm256_storeu_si256((void *)pairs[0],
			    _mm256_unpacklo_epi32((__m256i)major, (__m256i)state[2]));
	_mm256_storeu_si256((void *)pairs[1],
			    _mm256_unpackhi_epi32((__m256i)major, (__m256i)state[2]));
	UNROLLED
	for (size_t i = 0; i < LANES; i++) {
		uint64_t pair = pairs[i / 2 % 2][i / 4 * 2 + i % 2];

		names[i]->major = (uint32_t)pair;
		names[i]->minor = (uint32_t)(pair >> 32);
	}
}

INLINED void hash_batch(const struct hash_params *params, const struct batch *batch,
			uint32_t longest, bool one_block)
{
	uint32_t sign_bits = params->unsigned_bytes ? 0 : 0x80808080U;
	struct block blocks[VECTORS];
	lanes state[VECTORS][4];

	UNROLLED
	for (size_t v = 0; v < VECTORS; v++) {
		blocks[v].left = (signed_lanes)load_lanes(batch->lengths + v * LANES);
		blocks[v].ending = load_lanes(batch->endings + v * LANES);
		UNROLLED
		for (size_t i = 0; i < 4; i++)
			state[v][i] = (lanes){ 0 } + params->seed[i];
	}
	for (uint32_t offset = 0; offset < longest; offset += HALF_MD4_BLOCK) {
		UNROLLED
		for (size_t v = 0; v < VECTORS; v++) {
			load_block(batch->names + v * LANES, offset, one_block, &blocks[v]);
			pad_block(&blocks[v], sign_bits);
		}
		mix_blocks(blocks, state);
		UNROLLED
		for (size_t v = 0; v < VECTORS; v++)
			blocks[v].left -= HALF_MD4_BLOCK;
	}
	UNROLLED
	for (size_t v = 0; v < VECTORS; v++)
		store_hashes(batch->names + v * LANES, state[v]);
}

TARGET static void hash_brief(const struct hash_params *params, const struct batch *batch)
{
	hash_batch(params, batch, HALF_MD4_BLOCK, true);
}

TARGET static void hash_lengthy(const struct hash_params *params, const struct batch *batch)
{
	int32_t longest = 0;

	for (size_t i = 0; i < BATCH; i++)
		longest = MAX(longest, batch->lengths[i]);
	hash_batch(params, batch, (uint32_t)longest, false);
}

INLINED void put_name(struct batch *batch, size_t lane, struct name *name)
{
	batch->lengths[lane] = name->length;
	batch->endings[lane] = ending_of(name);
	batch->names[lane] = name;
}

/* Spare lanes repeat the first name. */
INLINED const struct batch *filled(struct batch *batch, size_t used)
{
	for (size_t lane = used; lane < BATCH; lane++)
		put_name(batch, lane, batch->names[0]);
	return batch;
}

/* A batch takes as long as its longest name, so those over one block go apart. */
TARGET static void hash_all(const struct hash_params *params, struct name *names, size_t count)
{
	struct batch brief;
	struct batch lengthy;
	size_t briefs = 0;
	size_t lengthies = 0;

	for (struct name *name = names; name < names + count; name++) {
		if (name->length <= HALF_MD4_BLOCK) {
			put_name(&brief, briefs++, name);
			if (briefs == BATCH) {
				hash_brief(params, &brief);
				briefs = 0;
			}
		} else {
			put_name(&lengthy, lengthies++, name);
			if (lengthies == BATCH) {
				hash_lengthy(params, &lengthy);
				lengthies = 0;
			}
		}
	}
	if (briefs)
		hash_brief(params, filled(&brief, briefs));
	if (lengthies)
		hash_lengthy(params, filled(&lengthy, lengthies));
}

bool half_md4_in_lanes(const struct hash_params *params, struct name *names, size_t count)
{
	if (!__builtin_cpu_supports("avx2"))
		return false;
	hash_all(params, names, count);
	return true;
}
#else
bool half_md4_in_lanes(const struct hash_params *params, struct name *names, size_t count)
{
	(void)params, (void)names, (void)count;
	return false;
}
#endif
