/*
 * Gives inodes new mappings, copy-on-write. The new blocks and the bitmaps that mark them reach the
 * disk first, then the inodes, and only then are the old blocks free. A power cut leaves each inode
 * wholly old or wholly new, and at worst wrong bitmaps, counts and quota.
 */
#ifndef FS_COW_H
#define FS_COW_H

#include "fs/quota_usage.h"
#include "fs/space.h"

/* The fields of an inode that a commit changes. */
struct cow_inode {
	uint64_t offset;
	uint64_t size, sectors, xattr_block;
	uint32_t ino, flags;
	le16 links;
	le32 root[INODE_BLOCK_BYTES / sizeof(le32)];
};

struct cow {
	struct space *space;
	struct quota_usage *usage; /* is charged with the changes, unless NULL */
	struct batch batch;	   /* for the contents of new blocks */
	VEC(struct cow_inode) inodes;
	run_vec retired; /* blocks that the next commit frees */
	/* Indirect blocks that it changes in place, and their contents. */
	u64_vec indirect;
	byte_vec indirect_bytes;
	uint64_t full_from, full_end; /* the last search found no free block in between */
};

static inline struct cow cow_start(struct space *space, struct quota_usage *usage)
{
	return (struct cow){ .space = space, .usage = usage, .batch.dev = space->vol->dev };
}

/*
 * Fills the empty `fresh` with the runs of `old`, but with a copy instead of each cluster that is
 * in `moving`. It has no tree blocks yet. After a failure, call cow_abandon().
 */
errcode_t cow_relocate(struct cow *cow, const struct inode *inode, const struct mapping *old,
		       const struct bitset *moving, struct mapping *fresh);
/* Frees what only `fresh` holds, and empties it. */
errcode_t cow_abandon(struct cow *cow, const struct mapping *old, struct mapping *fresh);

/*
 * Builds the tree of `fresh` and notes the inode for the next commit, with the flags, links, size
 * and attribute block that it has in memory. At most once for an inode between two commits.
 */
errcode_t cow_stage(struct cow *cow, const struct inode *inode, const struct mapping *old,
		    const struct mapping *fresh);
/*
 * Does the work of both for a block map, without bigalloc. Only the blocks in `moving` are copied,
 * indirect ones too, so a large file needs no room for a second map. They are not freed.
 */
errcode_t cow_stage_block_map(struct cow *cow, const struct inode *inode,
			      const struct bitset *moving);
/* Flushes three times at most. The old blocks are then free in memory; the caller stores that. */
errcode_t cow_commit(struct cow *cow);
void cow_release(struct cow *cow);

/*
 * e2fsck lets a file have one written block past its size, except below an extent index: there it
 * drops the whole extent. Call this before a tree is sized for runs that an inode keeps. It changes
 * the runs or the size in memory, and nothing that a reader of the file sees.
 */
errcode_t mapping_fit_size(const struct volume *vol, const struct inode *inode, run_vec *runs);

/* Changes i_blocks and the quota by the difference between two mappings. */
errcode_t mapping_recharge(const struct volume *vol, const struct inode *inode,
			   uint64_t old_clusters, uint64_t new_clusters, struct quota_usage *usage);

#endif
