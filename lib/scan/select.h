/* Choosing inodes by their mappings, in one scan. */
#ifndef SCAN_SELECT_H
#define SCAN_SELECT_H

#include "fs/mapping.h"

struct selected {
	uint64_t ino, measure;
};
typedef VEC(struct selected) selection;

/*
 * Sees each inode in use that has a mapping, on any thread, and may load that into `mapping`. It
 * chooses the inode by setting `measure` to more than 0.
 */
typedef errcode_t select_fn(const void *context, const struct volume *vol,
			    const struct inode *inode, struct mapping *mapping, uint64_t *measure);

/* Fills the empty `chosen`, by inode number. */
errcode_t scan_select(const struct volume *vol, select_fn *select, const void *context,
		      selection *chosen);

#endif
