/*
 * Adding and removing a few names. The writes are in no safe order and nothing is flushed, so
 * either the volume is that of a transaction, or `before_write` moves each block first.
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
	bool anew;	/* no old block may be kept */
	bool unindexed; /* if it is written anew, it gets no index */
	/* May be NULL. It may give the block another location in `runs`. */
	errcode_t (*before_write)(struct dir_edit *edit, uint32_t logical);

	/* Results. */
	bool remapped; /* `runs` has new blocks */
	bool rebuilt;  /* the builder made all the blocks, so there is no inline data any more */
};

errcode_t dir_edit(struct dir_edit *edit);

/*
 * The rest are for a directory that is known to be sound. They go by its index, and use none of the
 * three lists. Names are compared as the directory compares them.
 */

/* Sets name->ino, to 0 if there is no such name. */
errcode_t dir_edit_find(struct dir_edit *edit, struct name *name);
errcode_t dir_edit_add(struct dir_edit *edit, struct name *name);
/* Without `before_write`, only the entry's inode number and the checksum change. */
errcode_t dir_edit_remove(struct dir_edit *edit, struct name *name);
/* Writes it anew with the names that it has. */
errcode_t dir_edit_rebuild(struct dir_edit *edit);
/* Writes every block again, for a new i_generation. */
errcode_t dir_edit_restamp(struct dir_edit *edit);

#endif
