/*
 * A sparse set of bits. Setting, clearing and testing are safe from several threads at once.
 * Bits beyond the size read as clear, and setting one is an error.
 */
#ifndef BASE_BITSET_H
#define BASE_BITSET_H

#include "base/sparse.h"

struct bitset {
	struct sparse words;
	uint64_t size;
};

errcode_t bitset_init(struct bitset *set, uint64_t size);
void bitset_release(struct bitset *set);

bool bitset_test(const struct bitset *set, uint64_t bit);
errcode_t bitset_set(struct bitset *set, uint64_t first, uint64_t count);
/* Sets a range, and adds the bits that were set already to `twice`. */
errcode_t bitset_claim(struct bitset *set, uint64_t first, uint64_t count, struct bitset *twice);
/* The same for some bits of one 64-bit word, which must lie within the set. */
errcode_t bitset_claim_word(struct bitset *set, uint64_t word, uint64_t mask, struct bitset *twice);
/* Even this can run out of memory, and then leaves some of the bits set. */
errcode_t bitset_clear(struct bitset *set, uint64_t first, uint64_t count);

/* The first bit in [from, end) with the given value, or `end`. */
uint64_t bitset_find(const struct bitset *set, uint64_t from, uint64_t end, bool value);
uint64_t bitset_count(const struct bitset *set, uint64_t first, uint64_t count);

static inline bool bitset_is_empty(const struct bitset *set)
{
	return bitset_find(set, 0, set->size, true) == set->size;
}

/* Replaces `copy`, which may be zeroed. Release it whatever the outcome. */
errcode_t bitset_copy(struct bitset *copy, const struct bitset *set);
/* These set or clear the bits that `other` has. */
errcode_t bitset_add(struct bitset *set, const struct bitset *other);
errcode_t bitset_subtract(struct bitset *set, const struct bitset *other);

/* To and from disk bitmaps. `first` and `count` are multiples of 8. Importing only adds bits. */
void bitset_export(const struct bitset *set, uint64_t first, uint64_t count, uint8_t *bytes);
errcode_t bitset_import(struct bitset *set, uint64_t first, uint64_t count, const uint8_t *bytes);

static inline bool bitmap_test(const uint8_t *bytes, size_t bit)
{
	return bytes[bit / 8] >> (bit % 8) & 1;
}

/* Sets bits [from, end) of a disk bitmap. */
void bitmap_fill(uint8_t *bytes, size_t from, size_t end);

#endif
