/*
 * Fast commits log operations instead of blocks. Playing them on the disk could not be repeated
 * after a power cut. So they are played on a model of the files that they touch (play.c), what they
 * leave unsaid is worked out (conclude.c), and the outcome is written once (store.c), as an
 * ordinary transaction. replay.c has that sequence. Names within this folder start with fc_.
 */
#ifndef JOURNAL_FAST_COMMIT_MODEL_H
#define JOURNAL_FAST_COMMIT_MODEL_H

#include "dir/read.h"
#include "fs/system/quota.h"
#include "journal/internal.h"

#define FC_LAYOUT_FLAGS (INODE_EXTENTS | INODE_INDEX | INODE_INLINE_DATA)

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
	struct volume *vol; /* a rehearsal, which only fc_store() writes to */
	struct space space;
	struct map index_of; /* from inode numbers to positions in `files` */
	VEC(struct fc_file *) files;
	int64_t time;	 /* the latest ctime that was logged */
	bool bad_bitmap; /* so all the clusters of its group count as taken */
	bool inexact;	 /* the outcome needs a full check */
};

/* E2C_CORRUPT if it is damaged, or no file that a fast commit may change. */
errcode_t fc_get_file(struct fc_model *model, uint32_t ino, struct fc_file **file);
/* E2C_CORRUPT means that this record cannot be played, or not in full. */
errcode_t fc_play(struct fc_model *model, const struct journal_record *record);
/* Loads the names that a directory had. */
errcode_t fc_load_names(const struct fc_model *model, struct fc_file *dir);
void fc_model_release(struct fc_model *model);

/* Keeps i_block and its flags, since the logged ones point into trees that were never written. */
static inline void fc_keep_layout(struct disk_inode *raw, const struct disk_inode *former)
{
	memcpy(raw->i_block, former->i_block, INODE_BLOCK_BYTES);
	put32(&raw->i_flags, (get32(raw->i_flags) & ~FC_LAYOUT_FLAGS) |
				     (get32(former->i_flags) & FC_LAYOUT_FLAGS));
}

/* Of an inode that was logged in `size` bytes. */
static inline int64_t fc_logged_ctime(const struct disk_inode *raw, uint32_t size)
{
	return inode_time(&raw->i_ctime,
			  INODE_HAS(raw, size, i_ctime_extra) ? &raw->i_ctime_extra : NULL);
}

/* Works out what follows from the records although none says it. Writes nothing. */
errcode_t fc_conclude(struct fc_model *model);
/* Writes the model to its volume. Blocks that nothing refers to yet may go to `direct` instead. */
errcode_t fc_store(struct fc_model *model, struct device *direct);

#endif
