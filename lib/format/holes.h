/* Turning the files' blocks of zeros into holes, for a tree that would not fit otherwise. */
#ifndef FORMAT_HOLES_H
#define FORMAT_HOLES_H

#include "format/tree.h"

/* A zeroed one is empty. */
struct holes {
	struct tree *tree;
	struct holed_file *files; /* one for each node */
};

/* What was made of them. */
struct hole_tally {
	uint64_t files, bytes;
	uint64_t swap_files; /* among those; Linux refuses to swap to a file with holes */
};

enum hole_extent {
	HOLES_NONE,
	HOLES_BUT_IN_SWAP,
	HOLES_EVERYWHERE,
};

/*
 * Reads every file, and changes nothing yet. It stops with E2C_NO_SPACE once more than `limit`
 * bytes are known to stay data. Release `holes` whatever this returns.
 */
errcode_t holes_find(struct holes *holes, struct tree *tree, uint32_t block_size, uint64_t limit);
/* Sets the spans of the files, also back to what they were. They outlive `holes`. */
struct hole_tally holes_make(const struct holes *holes, enum hole_extent extent);
void holes_release(struct holes *holes);

#endif
