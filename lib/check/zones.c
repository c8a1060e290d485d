#include "check/zones.h"

#include "scan/scan.h"

#define FILTER_BITS 2039U /* a prime, since groups begin at multiples of a power of two */

static_assert(FILTER_BITS <= ZONE_FILTER_WORDS * 64, "they fit");
static_assert(SPARSE_PAGE_CELLS % ZONE_FILTER_WORDS == 0, "a filter lies in one page");

errcode_t zones_init(struct zones *zones, uint32_t inodes)
{
	return sparse_init(&zones->filters,
			   ((uint64_t)inodes / ZONE_INODES + 1) * ZONE_FILTER_WORDS);
}

void zones_release(struct zones *zones)
{
	sparse_release(&zones->filters);
}

struct zone_filter *zones_filter_of(struct zones *zones, uint32_t ino)
{
	return sparse_touch(&zones->filters, (uint64_t)zone_of(ino) * ZONE_FILTER_WORDS);
}

void zone_filter_add(struct zone_filter *filter, uint64_t first_cluster, uint64_t count)
{
	uint64_t line = first_cluster / ZONE_LINE_CLUSTERS;
	uint64_t end = div_round_up(first_cluster + count, ZONE_LINE_CLUSTERS);

	for (end = MIN(end, line + FILTER_BITS); line < end; line++) {
		uint64_t *word = &filter->words[line % FILTER_BITS / 64];
		uint64_t bit = UINT64_C(1) << line % FILTER_BITS % 64;

		if (!(__atomic_load_n(word, __ATOMIC_RELAXED) & bit))
			__atomic_fetch_or(word, bit, __ATOMIC_RELAXED);
	}
}

errcode_t zones_find(const struct zones *zones, const struct zone_filter *wanted,
		     struct bitset *inodes)
{
	errcode_t err = 0;

	for (uint64_t cell = 0; !err && cell < zones->filters.count; cell += ZONE_FILTER_WORDS) {
		const struct zone_filter *filter = sparse_peek(&zones->filters, cell);
		uint64_t first = cell / ZONE_FILTER_WORDS * ZONE_INODES + 1, common = 0;

		for (size_t i = 0; filter && i < ZONE_FILTER_WORDS; i++)
			common |= filter->words[i] & wanted->words[i];
		if (common)
			err = bitset_set(inodes, first,
					 MIN(ZONE_INODES + INODE_BATCH - 1, inodes->size - first));
	}
	return err;
}
