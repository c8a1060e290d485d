/*
 * Fast commits log operations instead of blocks. They are played on a model of the files that they
 * touch, and the outcome is written once, as an ordinary transaction.
 */
#ifndef JOURNAL_FAST_COMMIT_MODEL_H
#define JOURNAL_FAST_COMMIT_MODEL_H

#include "dir/read.h"
#include "fs/system/quota.h"
#include "journal/internal.h"

#define LAYOUT_FLAGS (INODE_EXTENTS | INODE_INDEX | INODE_INLINE_DATA)

/* An inode, which may pass from one file to the next. */
struct fc_file {
	struct inode old, now; /* `old` is all zeros if the inode was free */
	struct mapping old_mapping, mapping;
	run_vec recent; /* while `nameless`: what was mapped since the last record of the inode */
	/* Of a directory, once `listed`: the old names that stay, those that go, and the new. */
	struct dir_contents kept, removed, added;
	int64_t links; /* the old count, plus the names gained */
	bool in_use;   /* a free inode comes into use only with a record of it */
	bool nameless; /* its file has no name, so what is logged next may be of a new file */
	bool was_in_use, reused, listed;
	bool remapped;	/* it needs a new tree */
	bool rewritten; /* a directory that needs all its blocks anew */
};

struct fc_model {
	struct volume *vol;
	struct space space;
	struct map places; /* from inode numbers to files */
	VEC(struct fc_file *) files;
	int64_t time; /* the latest ctime that was logged */
	bool doubted; /* a bitmap is damaged */
	bool inexact; /* the outcome needs a full check */
};

/* E2C_CORRUPT if it is damaged, or no file that a fast commit may change. */
errcode_t fc_get_file(struct fc_model *state, uint32_t ino, struct fc_file **file);
/* E2C_CORRUPT means that this record cannot be played, or not in full. */
errcode_t fc_play(struct fc_model *state, const struct journal_record *record);
/* Loads the names that a directory had. */
errcode_t fc_load_names(const struct fc_model *state, struct fc_file *dir);
void fc_drop_inline_xattr(struct disk_inode *inode, uint32_t inode_size);
void fc_model_release(struct fc_model *state);

/* A logged i_block points into trees that were never written. */
static inline void fc_keep_layout(struct disk_inode *raw, const struct disk_inode *former)
{
	memcpy(raw->i_block, former->i_block, INODE_BLOCK_BYTES);
	put32(&raw->i_flags,
	      (get32(raw->i_flags) & ~LAYOUT_FLAGS) | (get32(former->i_flags) & LAYOUT_FLAGS));
}

/* Of an inode that was logged in `size` bytes. */
static inline int64_t fc_logged_ctime(const struct disk_inode *raw, uint32_t size)
{
	return inode_time(&raw->i_ctime,
			  INODE_HAS(raw, size, i_ctime_extra) ? &raw->i_ctime_extra : NULL);
}

/* Where to look for free blocks for a file. */
static inline uint64_t fc_goal(const struct volume *vol, const struct fc_file *file)
{
	return file->old_mapping.runs.count
		       ? file->old_mapping.runs.at[0].physical
		       : group_first_block(&vol->geo, group_of_inode(&vol->geo, file->now.ino));
}

/* Works out what follows from the records although none says it. Writes nothing. */
errcode_t fc_conclude(struct fc_model *state);
/* Writes a directory's changed blocks, and brings its runs, size and flags up to date in memory. */
errcode_t fc_store_names(struct fc_model *state, struct fc_file *dir);
/* A transaction_fn, whose context is the state. */
errcode_t fc_store(void *context, struct device *direct);

#endif
