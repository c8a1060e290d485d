/* The three name hashes that need no key. */
#include "dir/hash.h"

#include "dir/half_md4.h"

#define TEA_WORDS 4
#define TEA_BLOCK 16
#define TEA_ROUNDS 16
#define LANES_PAY_FROM 3
#define FOLDED_AT_ONCE 64U

struct text {
	const uint8_t *bytes;
	size_t length;
	bool unsigned_bytes;
};

static uint32_t byte_at(const struct text *text, size_t at)
{
	uint32_t byte = text->bytes[at];

	return text->unsigned_bytes || byte < 0x80 ? byte : byte - 0x100;
}

/* Each word starts as a pattern made of the remaining length, and has up to four bytes shifted in.
 */
static void pack_words(const struct text *text, size_t at, uint32_t *words, size_t count)
{
	uint32_t left = (uint32_t)(text->length - at);
	uint32_t padding = left | left << 8;

	for (size_t i = 0; i < count; i++) {
		words[i] = padding | padding << 16;
		for (size_t end = MIN(at + 4, text->length); at < end; at++)
			words[i] = (words[i] << 8) + byte_at(text, at);
	}
}

static uint32_t hash_legacy(const struct text *text)
{
	uint32_t last = 0x12A3FE2D;
	uint32_t before = 0x37ABE8F9;

	for (size_t at = 0; at < text->length; at++) {
		uint32_t next = before + (last ^ byte_at(text, at) * 7152373U);

		before = last;
		last = next >> 31 ? next - INT32_MAX : next;
	}
	return last << 1;
}

#define SCALAR_STEP(mix, a, b, c, d, word, add, rotate)                  \
	work[a] += mix(work[b], work[c], work[d]) + words[word] + (add); \
	work[a] = work[a] << (rotate) | work[a] >> (32 - (rotate));

static void hash_half_md4(const struct text *text, uint32_t state[4])
{
	for (size_t at = 0; at < text->length; at += HALF_MD4_BLOCK) {
		uint32_t words[HALF_MD4_WORDS];
		uint32_t work[4];

		pack_words(text, at, words, HALF_MD4_WORDS);
		memcpy(work, state, sizeof(work));
		HALF_MD4_STEPS(SCALAR_STEP)
		for (size_t i = 0; i < 4; i++)
			state[i] += work[i];
	}
}

static uint32_t tea_mix(uint32_t half, uint32_t sum, const uint32_t key[2])
{
	return ((half << 4) + key[0]) ^ (half + sum) ^ ((half >> 5) + key[1]);
}

static void hash_tea(const struct text *text, uint32_t state[4])
{
	for (size_t at = 0; at < text->length; at += TEA_BLOCK) {
		uint32_t key[TEA_WORDS];
		uint32_t left = state[0];
		uint32_t right = state[1];

		pack_words(text, at, key, TEA_WORDS);
		for (uint32_t round = 1; round <= TEA_ROUNDS; round++) {
			left += tea_mix(right, round * 0x9E3779B9U, key);
			right += tea_mix(left, round * 0x9E3779B9U, key + 2);
		}
		state[0] += left;
		state[1] += right;
	}
}

static void hash_text(const struct hash_params *params, const uint8_t *bytes, size_t length,
		      struct name *name)
{
	struct text text = { bytes, length, params->unsigned_bytes };
	uint32_t state[4];

	memcpy(state, params->seed, sizeof(state));
	if (params->version == HASH_HALF_MD4) {
		hash_half_md4(&text, state);
		name->major = hash_to_major(state[1]);
		name->minor = state[2];
	} else if (params->version == HASH_TEA) {
		hash_tea(&text, state);
		name->major = hash_to_major(state[0]);
		name->minor = state[1];
	} else {
		name->major = hash_to_major(hash_legacy(&text));
		name->minor = 0;
	}
}

static void hash_unfolded(const struct hash_params *params, struct name *names, size_t count)
{
	if (params->version == HASH_HALF_MD4 && count >= LANES_PAY_FROM &&
	    half_md4_in_lanes(params, names, count))
		return;
	for (size_t i = 0; i < count; i++)
		hash_text(params, names[i].bytes, names[i].length, &names[i]);
}

/* Hashes folded copies of up to FOLDED_AT_ONCE names. One that outgrows a name is hashed alone. */
static void hash_folded(const struct hash_params *params, struct name *names, size_t count)
{
	uint8_t store[FOLDED_AT_ONCE * UINT8_MAX + FOLDED_NAME_MAX], *next = store;
	struct name copies[FOLDED_AT_ONCE], *originals[FOLDED_AT_ONCE];
	size_t copied = 0, length;

	for (struct name *name = names; name < names + count; name++) {
		struct name copy = *name;

		if (casefold_name(name->bytes, name->length, next, &length)) {
			if (length > UINT8_MAX) {
				hash_text(params, next, length, name);
				continue;
			}
			copy.bytes = next;
			copy.length = (uint8_t)length;
			next += length;
		}
		originals[copied] = name;
		copies[copied++] = copy;
	}
	hash_unfolded(params, copies, copied);
	for (size_t i = 0; i < copied; i++) {
		originals[i]->major = copies[i].major;
		originals[i]->minor = copies[i].minor;
	}
}

void hash_names(const struct hash_params *params, struct name *names, size_t count)
{
	static const uint32_t default_seed[] = { 0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476 };
	struct hash_params seeded = *params;

	if (params->version == HASH_SIPHASH)
		return;
	if (all_zero(seeded.seed, sizeof(seeded.seed)))
		memcpy(seeded.seed, default_seed, sizeof(seeded.seed));
	if (!params->casefold)
		hash_unfolded(&seeded, names, count);
	for (size_t done = 0; params->casefold && done < count; done += FOLDED_AT_ONCE)
		hash_folded(&seeded, names + done, MIN(count - done, FOLDED_AT_ONCE));
}
