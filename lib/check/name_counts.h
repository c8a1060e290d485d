/*
 * Counting the names of single-link files (summary.h). Each worker has its own copy of their bits,
 * which fits its cache and needs no atomic operation, and clears a file's bit at its first name.
 * Afterwards, the files that were not named exactly once get a packed summary with the true count.
 */
#ifndef CHECK_NAME_COUNTS_H
#define CHECK_NAME_COUNTS_H

#include "base/vec.h"
#include "check/summary.h"

#define NAME_COUNTS_PAGE_INODES (SPARSE_PAGE_CELLS * 64U)

struct name_counts {
	const struct summary *summary;
	struct sparse waiting; /* files without a name so far, in the pages that were needed */
	u32_vec others;	       /* an inode number for each name that cleared no bit */
	uint64_t none[SPARSE_PAGE_CELLS];
};

/* The page last used. A local one stays in registers. */
struct name_cursor {
	uint64_t *words;
	uint32_t page;
};

#define NAME_CURSOR_START ((struct name_cursor){ NULL, UINT32_MAX })

errcode_t name_counts_init(struct name_counts *name_counts, const struct summary *summary);
void name_counts_release(struct name_counts *name_counts);
/* Without memory it gives a page of zeros, so that names go to `others`, which is only slower. */
uint64_t *name_counts_page(struct name_counts *name_counts, uint32_t page);
/* Counts a name of a single-link file, whether or not it is the first. */
errcode_t name_counts_add(struct name_counts *name_counts, uint32_t ino);
/* Brings the summary up to date from all workers' counts. */
errcode_t name_counts_merge(struct summary *summary, struct name_counts *const *all,
			    uint32_t count);

/*
 * If `fits`, and `ino` is a single-link file that is still waiting for a name, counts the name and
 * returns true. `ino` may be anything.
 */
static inline bool name_counts_add_first(struct name_counts *name_counts,
					 struct name_cursor *name_cursor, uint32_t ino, bool fits)
{
	uint64_t *word, bit;

	if (__builtin_expect(ino / NAME_COUNTS_PAGE_INODES != name_cursor->page, false)) {
		name_cursor->page = ino / NAME_COUNTS_PAGE_INODES;
		name_cursor->words = name_counts_page(name_counts, name_cursor->page);
	}
	word = &name_cursor->words[ino % NAME_COUNTS_PAGE_INODES / 64];
	bit = *word & (uint64_t)fits << (ino % 64);
	*word ^= bit;
	return bit;
}

#endif
