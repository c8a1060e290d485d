/* The directory builder: names in; packed leaves and a balanced htree out. It does no I/O. */
#ifndef DIR_BUILD_H
#define DIR_BUILD_H

#include "dir/block.h"

#define HTREE_LEVELS 3U

struct dir_plan {
	/* Set by the caller. */
	struct dir_format format;
	uint32_t ino, generation, parent;
	struct name *names; /* neither "." nor ".."; borrowed, and sorted by hash if indexed */
	size_t name_count;
	uint32_t blocks_min; /* an unindexed result is padded with empty leaves, for lost+found */

	/* Set by dir_lay_out(). */
	uint32_t blocks;
	bool indexed;
	uint32_t levels;	      /* indirect_levels */
	uint32_t nodes[HTREE_LEVELS]; /* how many index blocks each level has, root first */
	u32_vec leaf_starts;	      /* the first name of each leaf, then name_count */
};

/*
 * Indexes the names if they need more than a block and more than blocks_min, and the format
 * allows. E2C_TOO_DEEP if the tree would need more levels than it may have.
 */
errcode_t dir_lay_out(struct dir_plan *plan);
/* The same, but without an index if that would be too deep: slow lookups are better than none. */
errcode_t dir_lay_out_somehow(struct dir_plan *plan);
/* Fills in one block, stamped by `rules`. Blocks may be made in any order, on any thread. */
errcode_t dir_render(const struct dir_plan *plan, const struct csum_context *rules,
		     uint32_t logical, uint8_t *block);
void dir_plan_release(struct dir_plan *plan);

#endif
