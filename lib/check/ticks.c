#include "check/ticks.h"

errcode_t ticks_init(struct ticks *ticks, const struct facts *facts)
{
	*ticks = (struct ticks){ .facts = facts };
	return sparse_init(&ticks->waiting, facts->singles.count);
}

void ticks_release(struct ticks *ticks)
{
	sparse_release(&ticks->waiting);
	vec_release(&ticks->others);
}

uint64_t *ticks_page(struct ticks *ticks, uint32_t page)
{
	uint64_t first = (uint64_t)page * SPARSE_PAGE_CELLS, *words;
	const uint64_t *singles =
		first < ticks->waiting.count ? sparse_page(&ticks->facts->singles, first) : NULL;

	if (!singles)
		return ticks->none;
	words = sparse_page(&ticks->waiting, first);
	if (words)
		return words;
	words = sparse_touch(&ticks->waiting, first);
	return words ? memcpy(words, singles, sizeof(ticks->none)) : ticks->none;
}

errcode_t ticks_count(struct ticks *ticks, uint32_t ino)
{
	struct ticker ticker = TICKER_START;

	return tick_off(ticks, &ticker, ino, true) ? 0 : vec_push(&ticks->others, ino);
}

struct settlement {
	struct facts *facts;
	struct facts_writer writer;
	errcode_t err;
};

static void change_names(struct settlement *settlement, uint32_t ino, int32_t change)
{
	struct inode_facts *packed = facts_packed(settlement->facts, ino), fresh = SINGLE_FACTS;

	(packed ? packed : &fresh)->names += (uint32_t)change;
	if (!packed && !settlement->err)
		settlement->err = facts_add(settlement->facts, &settlement->writer, ino, fresh);
}

static void change_word(struct settlement *settlement, uint64_t word, uint64_t bits, int32_t change)
{
	for (; bits; bits &= bits - 1)
		change_names(settlement, (uint32_t)(word * 64) + (uint32_t)__builtin_ctzll(bits),
			     change);
}

static void settle_page(struct settlement *settlement, struct ticks *const *all, uint32_t count,
			uint64_t first, const uint64_t *singles)
{
	uint64_t named[SPARSE_PAGE_CELLS] = { 0 };

	for (uint32_t worker = 0; worker < count; worker++) {
		const uint64_t *waiting = sparse_page(&all[worker]->waiting, first);

		for (uint32_t i = 0; waiting && i < SPARSE_PAGE_CELLS; i++) {
			uint64_t ticked = singles[i] & ~waiting[i];

			change_word(settlement, first + i, ticked & named[i], 1);
			named[i] |= ticked;
		}
	}
	for (uint32_t i = 0; i < SPARSE_PAGE_CELLS; i++)
		change_word(settlement, first + i, singles[i] & ~named[i], -1);
}

errcode_t ticks_settle(struct facts *facts, struct ticks *const *all, uint32_t count)
{
	struct settlement settlement = { .facts = facts };

	for (uint64_t first = 0; first < facts->singles.count; first += SPARSE_PAGE_CELLS) {
		const uint64_t *singles = sparse_page(&facts->singles, first);

		if (singles)
			settle_page(&settlement, all, count, first, singles);
	}
	for (uint32_t worker = 0; worker < count; worker++)
		for (size_t i = 0; i < all[worker]->others.count; i++)
			change_names(&settlement, all[worker]->others.at[i], 1);
	return settlement.err;
}
