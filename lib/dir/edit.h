/*
 * Adding and removing a few names in place, as the replay of fast commits must. The writes are in
 * no safe order and nothing is flushed, so the volume has to be that of a transaction.
 */
#ifndef DIR_EDIT_H
#define DIR_EDIT_H

#include "dir/read.h"
#include "fs/space.h"

struct dir_edit {
	struct space *space;
	struct inode *dir; /* its size, flags and inline data change in memory only */
	run_vec *runs;	   /* so do these; the caller builds the tree for them */
	uint64_t goal;	   /* where to look for a first block */
	/* The old names that stay, with the parent; the old names that go; and the new names. */
	struct dir_contents *kept, *removed, *added;
	bool anew; /* no old block may be kept */

	/* Results. */
	bool remapped; /* `runs` has new blocks */
	bool rebuilt;  /* the builder made all the blocks, so there is no inline data any more */
};

errcode_t dir_edit(struct dir_edit *edit);

#endif
