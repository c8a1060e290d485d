/* A worker's copy of the single-link bits is made a page at a time, and merged at the end. */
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

struct merge {
	struct summary *summary;
	struct summary_writer writer;
	errcode_t err;
};

/* Adds `change` to the count of each inode in `bits`, which is one word of the single-link files.
 */
static void change_names(struct merge *merge, uint64_t word, uint64_t bits, int32_t change)
{
	for (; bits; bits &= bits - 1) {
		uint32_t ino = (uint32_t)(word * 64) + (uint32_t)__builtin_ctzll(bits);
		struct inode_summary *packed = summary_packed(merge->summary, ino);
		struct inode_summary fresh = summary_of_single_link(merge->summary, ino);

		(packed ? packed : &fresh)->names += (uint32_t)change;
		if (!packed && !merge->err)
			merge->err = summary_add(merge->summary, &merge->writer, ino, fresh);
	}
}

static void merge_page(struct merge *merge, struct name_counts *const *all, uint32_t count,
		       uint64_t first, const uint64_t *single_links)
{
	uint64_t named[SPARSE_PAGE_CELLS] = { 0 };

	for (uint32_t worker = 0; worker < count; worker++) {
		const uint64_t *waiting = sparse_page(&all[worker]->waiting, first);

		for (uint32_t i = 0; waiting && i < SPARSE_PAGE_CELLS; i++) {
			uint64_t counted = single_links[i] & ~waiting[i];

			change_names(merge, first + i, counted & named[i], 1);
			named[i] |= counted;
		}
	}
	for (uint32_t i = 0; i < SPARSE_PAGE_CELLS; i++)
		change_names(merge, first + i, single_links[i] & ~named[i], -1);
}

/*
 * Each count starts at 1. It gains one for each further worker that counted a first name, and for
 * each name in `others`. It loses one if no worker counted a first name.
 */
errcode_t name_counts_merge(struct summary *summary, struct name_counts *const *all, uint32_t count)
{
	struct merge merge = { .summary = summary };

	for (uint64_t first = 0; first < summary->single_links.count; first += SPARSE_PAGE_CELLS) {
		const uint64_t *single_links = sparse_page(&summary->single_links, first);

		if (single_links)
			merge_page(&merge, all, count, first, single_links);
	}
	for (uint32_t worker = 0; worker < count; worker++)
		for (size_t i = 0; i < all[worker]->others.count; i++) {
			uint32_t ino = all[worker]->others.at[i];

			change_names(&merge, ino / 64, UINT64_C(1) << ino % 64, 1);
		}
	return merge.err;
}
