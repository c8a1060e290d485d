#include "check/name_counts.h"

errcode_t name_counts_init(struct name_counts *name_counts, const struct summary *summary)
{
	*name_counts = (struct name_counts){ .summary = summary };
	return sparse_init(&name_counts->waiting, summary->single_links.count);
}

void name_counts_release(struct name_counts *name_counts)
{
	sparse_release(&name_counts->waiting);
	vec_release(&name_counts->others);
}

uint64_t *name_counts_page(struct name_counts *name_counts, uint32_t page)
{
	uint64_t first = (uint64_t)page * SPARSE_PAGE_CELLS, *words;
	const uint64_t *single_links =
		first < name_counts->waiting.count
			? sparse_page(&name_counts->summary->single_links, first)
			: NULL;

	if (!single_links)
		return name_counts->none;
	words = sparse_page(&name_counts->waiting, first);
	if (words)
		return words;
	words = sparse_touch(&name_counts->waiting, first);
	return words ? memcpy(words, single_links, sizeof(name_counts->none)) : name_counts->none;
}

errcode_t name_counts_add(struct name_counts *name_counts, uint32_t ino)
{
	struct name_cursor name_cursor = NAME_CURSOR_START;

	return name_counts_add_first(name_counts, &name_cursor, ino, true)
		       ? 0
		       : vec_push(&name_counts->others, ino);
}

struct settlement {
	struct summary *summary;
	struct summary_writer writer;
	errcode_t err;
};

static void change_names(struct settlement *settlement, uint32_t ino, int32_t change)
{
	struct inode_summary *packed = summary_packed(settlement->summary, ino),
			     fresh = SINGLE_LINK_SUMMARY;

	(packed ? packed : &fresh)->names += (uint32_t)change;
	if (!packed && !settlement->err)
		settlement->err = summary_add(settlement->summary, &settlement->writer, ino, fresh);
}

static void change_word(struct settlement *settlement, uint64_t word, uint64_t bits, int32_t change)
{
	for (; bits; bits &= bits - 1)
		change_names(settlement, (uint32_t)(word * 64) + (uint32_t)__builtin_ctzll(bits),
			     change);
}

static void settle_page(struct settlement *settlement, struct name_counts *const *all,
			uint32_t count, uint64_t first, const uint64_t *single_links)
{
	uint64_t named[SPARSE_PAGE_CELLS] = { 0 };

	for (uint32_t worker = 0; worker < count; worker++) {
		const uint64_t *waiting = sparse_page(&all[worker]->waiting, first);

		for (uint32_t i = 0; waiting && i < SPARSE_PAGE_CELLS; i++) {
			uint64_t ticked = single_links[i] & ~waiting[i];

			change_word(settlement, first + i, ticked & named[i], 1);
			named[i] |= ticked;
		}
	}
	for (uint32_t i = 0; i < SPARSE_PAGE_CELLS; i++)
		change_word(settlement, first + i, single_links[i] & ~named[i], -1);
}

errcode_t name_counts_merge(struct summary *summary, struct name_counts *const *all, uint32_t count)
{
	struct settlement settlement = { .summary = summary };

	for (uint64_t first = 0; first < summary->single_links.count; first += SPARSE_PAGE_CELLS) {
		const uint64_t *single_links = sparse_page(&summary->single_links, first);

		if (single_links)
			settle_page(&settlement, all, count, first, single_links);
	}
	for (uint32_t worker = 0; worker < count; worker++)
		for (size_t i = 0; i < all[worker]->others.count; i++)
			change_names(&settlement, all[worker]->others.at[i], 1);
	return settlement.err;
}
