/*
 * The old descriptors are overwritten in place, so the new ones wait in a chain of spare blocks,
 * with the list of shared attribute blocks that moved.
 */
#ifndef CONVERT_STASH_H
#define CONVERT_STASH_H

#include "convert/fence.h"

#define STASH_MOVES_MAX (1U << 22)

/* `geo` is the new geometry. */
uint64_t stash_blocks(const struct geometry *geo, uint64_t move_count);
/* Writes the volume's descriptors at their new size, flushes, and says in `state` where. */
errcode_t stash_write(const struct volume *vol, struct fence_state *state,
		      const struct stash *stash);
/* Fills in the descriptors of `next`, which has the new geometry, and the empty `stash`. */
errcode_t stash_read(struct volume *next, const struct fence_state *state, struct stash *stash);
void stash_release(struct stash *stash);

#endif
