/*
 * Counting the names of singles (facts.h). Each worker ticks them off in a copy of their bits,
 * which fits its cache and needs no atomic operation. Afterwards, those that were not named
 * exactly once get packed facts with the true count.
 */
#ifndef CHECK_TICKS_H
#define CHECK_TICKS_H

#include "base/vec.h"
#include "check/facts.h"

#define TICKS_PAGE_INODES (SPARSE_PAGE_CELLS * 64U)

struct ticks {
	const struct facts *facts;
	struct sparse waiting; /* the pages that were needed so far, less what was ticked off */
	u32_vec others;	       /* a single for each of its names that was not ticked off */
	uint64_t none[SPARSE_PAGE_CELLS];
};

/* The page last used. A local one stays in registers. */
struct ticker {
	uint64_t *words;
	uint32_t page;
};

#define TICKER_START ((struct ticker){ NULL, UINT32_MAX })

errcode_t ticks_init(struct ticks *ticks, const struct facts *facts);
void ticks_release(struct ticks *ticks);
/* Without memory for a page, it has nothing to tick off, which is only slower. */
uint64_t *ticks_page(struct ticks *ticks, uint32_t page);
/* Counts a name of a single, whether or not it is the first. */
errcode_t ticks_count(struct ticks *ticks, uint32_t ino);
/* Brings the facts up to date from all workers' ticks. */
errcode_t ticks_settle(struct facts *facts, struct ticks *const *all, uint32_t count);

/* With `fits`, ticks off a single that is still waiting, and says so. `ino` may be anything. */
static inline bool tick_off(struct ticks *ticks, struct ticker *ticker, uint32_t ino, bool fits)
{
	uint64_t *word, bit;

	if (__builtin_expect(ino / TICKS_PAGE_INODES != ticker->page, false)) {
		ticker->page = ino / TICKS_PAGE_INODES;
		ticker->words = ticks_page(ticks, ticker->page);
	}
	word = &ticker->words[ino % TICKS_PAGE_INODES / 64];
	bit = *word & (uint64_t)fits << (ino % 64);
	*word ^= bit;
	return bit;
}

#endif
