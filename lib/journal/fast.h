/*
 * Fast commits log operations instead of blocks. They are played on a model of the files that they
 * touch, and the outcome is written once, as an ordinary transaction.
 */
#ifndef JOURNAL_FAST_H
#define JOURNAL_FAST_H

#include "dir/read.h"
#include "fs/quota.h"
#include "journal/internal.h"

struct fast_file {
	struct inode old, now; /* `old` is all zeros if the inode was free */
	struct mapping old_mapping, mapping;
	struct dir_contents contents; /* of a directory, once `listed` */
	int64_t links;		      /* the old count, plus the names gained */
	bool in_use;		      /* a free inode comes into use only with a record of it */
	bool was_in_use, reused;
	bool listed, renamed, remapped;
};

struct fast_state {
	struct volume *vol;
	struct space space;
	struct map places; /* from inode numbers to files */
	VEC(struct fast_file *) files;
	bool inexact; /* the outcome needs a full check */
};

/* E2C_CORRUPT means that this record cannot be played. */
errcode_t fast_play(struct fast_state *state, const struct log_record *record);
/* Loads the names that a directory had. */
errcode_t fast_list(const struct fast_state *state, struct fast_file *dir);
void drop_inline_attribute(struct disk_inode *inode, uint32_t inode_size);
void fast_state_release(struct fast_state *state);
/* A transaction_fn, whose context is the state. */
errcode_t fast_store(void *context, struct device *direct);

#endif
