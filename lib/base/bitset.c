/* A set of bits in pages of 32,768. Each page is absent, one run, or 4 KiB of words. */
#include "base/bitset.h"

#include <stdlib.h>

#include "base/endian.h"

#define PAGE_BITS ((uint64_t)SPARSE_PAGE_CELLS * 64)

static_assert(2 * PAGE_BITS * PAGE_BITS <= UINTPTR_MAX, "a run must fit in a slot");

/*
 * A page whose set bits are one run has no memory: its slot holds the run's ends. So the tables of
 * an empty disk cost next to nothing, and so do the blocks of a large file. Only a range that is
 * set in one call starts or extends a run. A page that has its words keeps them.
 */
struct page {
	uint64_t *words; /* or NULL, and then the bits [from, end) of the whole set are set */
	uint64_t from, end;
};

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

static uint64_t next_word(uint64_t bit)
{
	return (bit | 63) + 1;
}

static uint64_t next_page(uint64_t bit)
{
	return (bit | (PAGE_BITS - 1)) + 1;
}

static void *encode_run(uint64_t from, uint64_t end)
{
	return (void *)(uintptr_t)(((end - 1) % PAGE_BITS * PAGE_BITS + from % PAGE_BITS) * 2 + 1);
}

static struct page decode(void *held, uint64_t bit)
{
	uint64_t start = bit - bit % PAGE_BITS, run = (uintptr_t)held / 2;

	if (!((uintptr_t)held & 1))
		return (struct page){ held, start, start };
	return (struct page){ NULL, start + run % PAGE_BITS, start + run / PAGE_BITS + 1 };
}

static inline struct page page_of(const struct bitset *set, uint64_t bit)
{
	return decode(bit < set->size ? sparse_page(&set->words, bit / 64) : NULL, bit);
}

/* The bits of [bit, end) that lie in the word of `bit`. */
static uint64_t mask_of(uint64_t bit, uint64_t end)
{
	uint64_t mask = UINT64_MAX << (bit % 64);

	return end / 64 > bit / 64 ? mask : mask & ~(UINT64_MAX << (end % 64));
}

static size_t word_index(uint64_t bit)
{
	return (size_t)(bit / 64 % SPARSE_PAGE_CELLS);
}

static uint64_t load(const uint64_t *words, uint64_t bit)
{
	return __atomic_load_n(&words[word_index(bit)], __ATOMIC_RELAXED);
}

/* The word that holds `bit`. */
static uint64_t word_of(const struct page *page, uint64_t bit)
{
	uint64_t from = MAX(page->from, bit - bit % 64);

	if (page->words)
		return load(page->words, bit);
	return from < MIN(page->end, next_word(bit)) ? mask_of(from, page->end) : 0;
}

static bool replace(void **slot, void **held, void *fresh)
{
	return __atomic_compare_exchange_n(slot, held, fresh, false, __ATOMIC_ACQ_REL,
					   __ATOMIC_ACQUIRE);
}

/* Gives the page of `bit` its memory, if it has none. NULL if there is none to be had. */
static uint64_t *give_words(struct bitset *set, uint64_t bit)
{
	void **slot = sparse_slot(&set->words, bit / 64);
	void *held = slot ? __atomic_load_n(slot, __ATOMIC_ACQUIRE) : NULL;

	while (slot) {
		struct page page = decode(held, bit);
		uint64_t *words =
			page.words ? NULL : calloc(SPARSE_PAGE_CELLS, sizeof(*page.words));

		if (!words)
			return page.words;
		for (uint64_t at = page.from; at < page.end; at = next_word(at))
			words[word_index(at)] = mask_of(at, page.end);
		if (replace(slot, &held, words))
			return words;
		free(words);
	}
	return NULL;
}

/* Sets a range within one page, if it starts the page's run or adjoins it. */
static bool extend_run(struct bitset *set, uint64_t from, uint64_t end)
{
	void **slot = sparse_slot(&set->words, from / 64);
	void *held = slot ? __atomic_load_n(slot, __ATOMIC_ACQUIRE) : NULL;

	while (slot) {
		struct page page = held ? decode(held, from) : (struct page){ NULL, from, from };

		if (page.words || (from != page.end && end != page.from))
			break;
		if (replace(slot, &held, encode_run(MIN(from, page.from), MAX(end, page.end))))
			return true;
	}
	return false;
}

static errcode_t add_bits(struct bitset *set, uint64_t bit, uint64_t mask, uint64_t *before)
{
	struct page page = page_of(set, bit);
	uint64_t *words = page.words;

	*before = mask;
	if (!words && (word_of(&page, bit) & mask) == mask)
		return 0;
	if (!words)
		words = give_words(set, bit);
	if (!words)
		return ENOMEM;
	*before &= __atomic_fetch_or(&words[word_index(bit)], mask, __ATOMIC_RELAXED);
	return 0;
}

bool bitset_test(const struct bitset *set, uint64_t bit)
{
	struct page page = page_of(set, bit);

	return page.words ? load(page.words, bit) >> (bit % 64) & 1
			  : bit >= page.from && bit < page.end;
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

	for (uint64_t bit = first, end = first + count, stop; !err && bit < end; bit = stop) {
		stop = MIN(end, next_page(bit));
		if (extend_run(set, bit, stop))
			continue;
		for (; !err && bit < stop; bit = next_word(bit))
			err = bitset_claim_word(set, bit / 64, mask_of(bit, stop), twice);
	}
	return err;
}

errcode_t bitset_set(struct bitset *set, uint64_t first, uint64_t count)
{
	return bitset_claim(set, first, count, NULL);
}

errcode_t bitset_clear(struct bitset *set, uint64_t first, uint64_t count)
{
	uint64_t end = MIN(first + count, set->size);

	for (uint64_t bit = first, stop; (bit = bitset_find(set, bit, end, true)) < end;
	     bit = stop) {
		uint64_t *words = give_words(set, bit);

		if (!words)
			return ENOMEM;
		for (stop = MIN(end, next_page(bit)); bit < stop; bit = next_word(bit))
			__atomic_fetch_and(&words[word_index(bit)], ~mask_of(bit, stop),
					   __ATOMIC_RELAXED);
	}
	return 0;
}

/* As bitset_find() within one page, but a miss may give any bit from `stop` on. */
static uint64_t find_in_page(const struct page *page, uint64_t bit, uint64_t stop, bool value)
{
	if (!page->words && value)
		return bit < page->end ? MAX(bit, page->from) : stop;
	if (!page->words)
		return bit >= page->from && bit < page->end ? page->end : bit;
	for (; bit < stop; bit = next_word(bit)) {
		uint64_t word = load(page->words, bit);
		uint64_t hits = (value ? word : ~word) >> (bit % 64);

		if (hits)
			return bit + (uint64_t)__builtin_ctzll(hits);
	}
	return stop;
}

uint64_t bitset_find(const struct bitset *set, uint64_t from, uint64_t end, bool value)
{
	for (uint64_t bit = from; bit < end; bit = next_page(bit)) {
		struct page page = page_of(set, bit);
		uint64_t stop = MIN(end, next_page(bit));
		uint64_t found = find_in_page(&page, bit, stop, value);

		if (found < stop)
			return found;
		if (bit >= set->size)
			break;
	}
	return end;
}

uint64_t bitset_count(const struct bitset *set, uint64_t first, uint64_t count)
{
	uint64_t total = 0;

	for (uint64_t bit = first, end = MIN(first + count, set->size), stop; bit < end;
	     bit = stop) {
		struct page page = page_of(set, bit);

		stop = MIN(end, next_page(bit));
		if (MAX(bit, page.from) < MIN(stop, page.end))
			total += MIN(stop, page.end) - MAX(bit, page.from);
		for (; page.words && bit < stop; bit = next_word(bit)) {
			uint64_t bits = load(page.words, bit) & mask_of(bit, stop);

			if (bits)
				total += bits == UINT64_MAX ? 64
							    : (uint64_t)__builtin_popcountll(bits);
		}
	}
	return total;
}

errcode_t bitset_copy(struct bitset *copy, const struct bitset *set)
{
	errcode_t err = sparse_copy(&copy->words, &set->words);

	copy->size = err ? 0 : set->size;
	return err;
}

static errcode_t change_runs(struct bitset *set, const struct bitset *other,
			     errcode_t (*change)(struct bitset *, uint64_t, uint64_t))
{
	errcode_t err = 0;

	for (uint64_t bit = 0, end;
	     !err && (bit = bitset_find(other, bit, other->size, true)) < other->size; bit = end) {
		end = bitset_find(other, bit, other->size, false);
		err = change(set, bit, end - bit);
	}
	return err;
}

errcode_t bitset_add(struct bitset *set, const struct bitset *other)
{
	return change_runs(set, other, bitset_set);
}

errcode_t bitset_subtract(struct bitset *set, const struct bitset *other)
{
	return change_runs(set, other, bitset_clear);
}

void bitset_export(const struct bitset *set, uint64_t first, uint64_t count, uint8_t *bytes)
{
	memset(bytes, 0, (size_t)(count / 8));
	for (uint64_t bit = first, end = first + count, stop; bit < end; bit = stop) {
		struct page page = page_of(set, bit);

		stop = MIN(end, next_page(bit));
		if (MAX(bit, page.from) < MIN(stop, page.end))
			bitmap_fill(bytes, (size_t)(MAX(bit, page.from) - first),
				    (size_t)(MIN(stop, page.end) - first));
		for (; page.words && bit < stop; bit = next_word(bit)) {
			size_t size = (size_t)(MIN(next_word(bit), stop) - bit) / 8;
			le64 ordered;

			put64(&ordered, load(page.words, bit) >> (bit % 64));
			if (size == sizeof(ordered))
				memcpy(bytes + (bit - first) / 8, ordered.b, sizeof(ordered));
			else
				memcpy(bytes + (bit - first) / 8, ordered.b, size);
		}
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
