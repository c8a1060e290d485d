/*
 * One worker's claims on a shared set of bits. Files that are near each other in the inode table
 * own blocks in a few nearby stretches, so the claims gather in a small cache of lines and reach
 * the set, with its atomic operations, a line at a time.
 */
#ifndef CHECK_CLAIMS_H
#define CHECK_CLAIMS_H

#include "base/wide.h"
#include "check/zones.h"

#define CLAIM_LINE_WORDS 16U
#define CLAIM_LINE_BITS (CLAIM_LINE_WORDS * UINT64_C(64))
#define CLAIM_LINES 16U

struct claim_line {
	uint64_t number;
	uint64_t words[CLAIM_LINE_WORDS + 1]; /* the last one takes what spills over the end */
};

struct claims {
	struct bitset *set, *twice; /* `twice` gets the bits that are claimed again; may be NULL */
	struct zone_filter *zone;   /* of the inodes that are claiming; may be NULL */
	errcode_t failure;
	struct claim_line lines[CLAIM_LINES];
};

/* The general case of claims_add_bits(). */
void claims_miss(struct claims *claims, uint64_t first, uint64_t bits);
void claims_add_long(struct claims *claims, uint64_t first, uint64_t count);
/* Passes everything on, unless something has failed since the start, and returns that failure. */
errcode_t claims_flush(struct claims *claims);

static inline struct claim_line *claim_line_of(struct claims *claims, uint64_t bit)
{
	return &claims->lines[bit / CLAIM_LINE_BITS % CLAIM_LINES];
}

/* Adds bits to the line that they start in, unless it has one of them already. */
ALWAYS_INLINE bool claim_line_add(struct claim_line *line, uint64_t first, uint64_t bits)
{
	uint64_t *words = &line->words[first / 64 % CLAIM_LINE_WORDS];
	uint64_t low = bits << (first % 64), high = bits >> 1 >> (~first % 64);

	if ((words[0] & low) || (words[1] & high))
		return false;
	words[0] |= low;
	words[1] |= high;
	return true;
}

/* Bit 0 of `bits` stands for `first`. Here and below, all must lie within the set. */
ALWAYS_INLINE void claims_add_bits(struct claims *claims, uint64_t first, uint64_t bits)
{
	struct claim_line *line = claim_line_of(claims, first);

	if (__builtin_expect(line->number != first / CLAIM_LINE_BITS ||
				     !claim_line_add(line, first, bits),
			     false))
		claims_miss(claims, first, bits);
}

ALWAYS_INLINE void claims_add(struct claims *claims, uint64_t first, uint64_t count)
{
	if (__builtin_expect(count < 64, true))
		claims_add_bits(claims, first, (UINT64_C(1) << count) - 1);
	else
		claims_add_long(claims, first, count);
}

#endif
