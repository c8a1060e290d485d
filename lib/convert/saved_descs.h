/*
 * The old descriptors are overwritten in place, so the new ones wait in a chain of spare blocks,
 * with the list of shared attribute blocks that moved.
 */
#ifndef CONVERT_SAVED_DESCS_H
#define CONVERT_SAVED_DESCS_H

#include "convert/fence.h"

#define SAVED_MOVES_MAX (1U << 22)

/* `geo` is the new geometry. */
uint64_t saved_descs_blocks(const struct geometry *geo, uint64_t move_count);
/* Writes the volume's descriptors at their new size, flushes, and says in `state` where. */
errcode_t saved_descs_write(const struct volume *vol, struct fence_state *state,
			    const struct saved_descs *saved);
/* Fills in the descriptors of `next`, which has the new geometry, and the empty `saved`. */
errcode_t saved_descs_read(struct volume *next, const struct fence_state *state,
			   struct saved_descs *saved);
void saved_descs_release(struct saved_descs *saved);

#endif
