#include "base/bitset.h"

#include "base/endian.h"

#define PAGE_BITS ((uint64_t)SPARSE_PAGE_CELLS * 64)

errcode_t bitset_init(struct bitset *set, uint64_t size)
{
	errcode_t err = sparse_init(&set->words, size / 64 + 1);

	set->size = err ? 0 : size;
	return err;
}

void bitset_release(struct bitset *set)
{
	sparse_release(&set->words);
	set->size = 0;
}

static uint64_t *word_of(const struct bitset *set, uint64_t bit)
{
	return bit < set->size ? sparse_peek(&set->words, bit / 64) : NULL;
}

static uint64_t load(const uint64_t *word)
{
	return word ? __atomic_load_n(word, __ATOMIC_RELAXED) : 0;
}

/* The bits of [bit, end) that lie in the word of `bit`. */
static uint64_t mask_of(uint64_t bit, uint64_t end)
{
	uint64_t mask = UINT64_MAX << (bit % 64);

	return end / 64 > bit / 64 ? mask : mask & ~(UINT64_MAX << (end % 64));
}

static uint64_t next_word(uint64_t bit)
{
	return (bit | 63) + 1;
}

static uint64_t next_page(uint64_t bit)
{
	return (bit | (PAGE_BITS - 1)) + 1;
}

static errcode_t add_bits(struct bitset *set, uint64_t bit, uint64_t mask, uint64_t *before)
{
	uint64_t *word = sparse_touch(&set->words, bit / 64);

	if (!word)
		return ENOMEM;
	*before = __atomic_fetch_or(word, mask, __ATOMIC_RELAXED) & mask;
	return 0;
}

bool bitset_test(const struct bitset *set, uint64_t bit)
{
	return load(word_of(set, bit)) >> (bit % 64) & 1;
}

errcode_t bitset_claim_word(struct bitset *set, uint64_t word, uint64_t mask, struct bitset *twice)
{
	uint64_t before = 0;
	errcode_t err = add_bits(set, word * 64, mask, &before);

	return !err && before && twice ? add_bits(twice, word * 64, before, &before) : err;
}

errcode_t bitset_claim(struct bitset *set, uint64_t first, uint64_t count, struct bitset *twice)
{
	errcode_t err = first > set->size || count > set->size - first ? E2C_OUT_OF_RANGE : 0;

	for (uint64_t bit = first, end = first + count; !err && bit < end; bit = next_word(bit))
		err = bitset_claim_word(set, bit / 64, mask_of(bit, end), twice);
	return err;
}

errcode_t bitset_set(struct bitset *set, uint64_t first, uint64_t count)
{
	return bitset_claim(set, first, count, NULL);
}

void bitset_clear(struct bitset *set, uint64_t first, uint64_t count)
{
	for (uint64_t bit = first, end = MIN(first + count, set->size); bit < end;) {
		uint64_t *word = word_of(set, bit);

		if (word)
			__atomic_fetch_and(word, ~mask_of(bit, end), __ATOMIC_RELAXED);
		bit = word ? next_word(bit) : next_page(bit);
	}
}

uint64_t bitset_find(const struct bitset *set, uint64_t from, uint64_t end, bool value)
{
	for (uint64_t bit = from; bit < end;) {
		const uint64_t *word = word_of(set, bit);
		uint64_t stop = MIN(end, next_page(bit));

		if (!word && !value)
			return bit;
		if (bit >= set->size)
			break;
		for (; word && bit < stop; bit = next_word(bit), word++) {
			uint64_t hits = (value ? load(word) : ~load(word)) & mask_of(bit, end);

			if (hits)
				return bit / 64 * 64 + (uint64_t)__builtin_ctzll(hits);
		}
		bit = stop;
	}
	return end;
}

uint64_t bitset_count(const struct bitset *set, uint64_t first, uint64_t count)
{
	uint64_t total = 0;

	for (uint64_t bit = first, end = MIN(first + count, set->size); bit < end;) {
		const uint64_t *word = word_of(set, bit);
		uint64_t stop = MIN(end, next_page(bit));

		for (; word && bit < stop; bit = next_word(bit), word++) {
			uint64_t bits = load(word) & mask_of(bit, end);

			if (bits)
				total += bits == UINT64_MAX ? 64
							    : (uint64_t)__builtin_popcountll(bits);
		}
		bit = stop;
	}
	return total;
}

void bitset_export(const struct bitset *set, uint64_t first, uint64_t count, uint8_t *bytes)
{
	memset(bytes, 0, (size_t)(count / 8));
	for (uint64_t bit = first, end = first + count; bit < end;) {
		const uint64_t *word = word_of(set, bit);
		uint64_t stop = MIN(end, next_page(bit));

		for (; word && bit < stop; bit = next_word(bit), word++) {
			size_t size = (size_t)(MIN(next_word(bit), end) - bit) / 8;
			le64 ordered;

			put64(&ordered, load(word) >> (bit % 64));
			if (size == sizeof(ordered))
				memcpy(bytes + (bit - first) / 8, ordered.b, sizeof(ordered));
			else
				memcpy(bytes + (bit - first) / 8, ordered.b, size);
		}
		bit = stop;
	}
}

errcode_t bitset_import(struct bitset *set, uint64_t first, uint64_t count, const uint8_t *bytes)
{
	for (uint64_t bit = first, end = MIN(first + count, set->size); bit < end;
	     bit = next_word(bit)) {
		le64 ordered = { { 0 } };
		uint64_t bits, before;

		memcpy(ordered.b, bytes + (bit - first) / 8,
		       (size_t)div_round_up(MIN(next_word(bit), end) - bit, 8));
		bits = get64(ordered) << (bit % 64) & mask_of(bit, end);
		if (bits && add_bits(set, bit, bits, &before))
			return ENOMEM;
	}
	return 0;
}

void bitmap_fill(uint8_t *bytes, size_t from, size_t end)
{
	for (; from < end && from % 8; from++)
		bytes[from / 8] |= (uint8_t)(1U << (from % 8));
	for (; from < end && end % 8; end--)
		bytes[(end - 1) / 8] |= (uint8_t)(1U << ((end - 1) % 8));
	if (from < end)
		memset(bytes + from / 8, 0xFF, (end - from) / 8);
}
