/*
 * The one walk over all metadata. It reads in disk order with neighbours merged, and hands each
 * object to a visitor on a worker thread. It trusts nothing and verifies nothing: whatever cannot
 * be reached safely is left out. A visitor that sets object->dirty has the block written back,
 * merged with its neighbours, without a flush.
 *
 * Order: superblocks, descriptors, MMP; inodes with their mappings; xattr blocks; the orphan file;
 * htree blocks; leaves and inline directories; bitmaps. Each step ends before the next begins.
 */
#ifndef SCAN_SCAN_H
#define SCAN_SCAN_H

#include "base/bitset.h"
#include "base/wide.h"
#include "dir/index.h"
#include "fs/tree_ahead.h"

enum scan_parts {
	SCAN_SUPERS = 1, /* as on disk; object->group says which copy */
	SCAN_DESCS = 2,	 /* the volume's own, in memory: they are never written back */
	SCAN_MMP = 4,
	SCAN_INODES = 8,  /* every slot that is not known to be unused, all-zero ones too */
	SCAN_XATTRS = 16, /* this one, and the next two, walk the inodes as well */
	SCAN_INDEXES = 32,
	SCAN_LEAVES = 64,
	SCAN_ORPHANS = 128,
	SCAN_BITMAPS = 256, /* those that are initialised */
	SCAN_ALL = 511,
};

struct scan_inode {
	struct inode inode;
	struct object object;
	uint32_t sum; /* its right checksum under the visitor's `inode_rules`, as it was read */
	struct tree_ahead *ahead; /* for a visitor that walks the mapping itself */
	bool follow; /* walk what it owns; set for inodes in use, and a visitor may change it */
};

#define INODE_BATCH 64U

/* Adjacent slots of an inode table. */
struct inode_batch {
	uint8_t *table;
	struct tree_ahead *ahead;  /* the tree blocks that these inodes name */
	const uint32_t *sums;	   /* as scan_inode.sum */
	uint32_t first_ino, count; /* 1 to INODE_BATCH */
	uint64_t dirty;		   /* a bit for each slot that the visitor changed */
	uint64_t xattr_users;	   /* and for each that it skimmed whose xattr block is wanted */
};

static inline struct disk_inode *batch_inode(const struct inode_batch *batch, uint32_t inode_size,
					     uint32_t slot)
{
	return (struct disk_inode *)(batch->table + (size_t)slot * inode_size);
}

struct scan_dir {
	uint32_t ino, generation, flags;
	uint32_t number; /* in no fixed order and with a few gaps, below scan_dir_numbers() */
	uint32_t blocks;
	struct dir_index *index; /* NULL without the index flag */
};

struct scan_dir_block {
	const struct scan_dir *dir;
	const struct dir_format *format; /* with the hash version of the directory's own index */
	struct object *object;		 /* KIND_LEAF or KIND_HTREE; KIND_INODE if inline */
	const struct index_slot *slot;	 /* NULL unless it is a leaf that the index reaches */
};

/* An inode's claim on an xattr block. */
struct scan_xattr_user {
	uint64_t block;
	uint32_t ino;
};

/*
 * Any callback may be NULL. `worker` is below runtime_threads(), for state that needs no lock.
 * One inode's callbacks come in a row on one worker, from `inode` to `inode_done`.
 */
struct scan_visitor {
	void *context;
	const struct csum_context *inode_rules; /* to have scan_inode.sum filled in */
	const struct scan_visitor *next;	/* sees everything after this one */
	bool ignores_blanks; /* if all visitors do, unreserved blank slots may be left out */

	/* Every object that can have a checksum, before anything is read out of it. */
	errcode_t (*object)(void *context, uint32_t worker, struct object *object);

	/*
	 * Of the first visitor only: a short cut that may deal with inodes that need no mapping
	 * followed, and returns a bit for each. Other callbacks see those only as xattr users.
	 */
	uint64_t (*skim)(void *context, uint32_t worker, struct inode_batch *batch);
	errcode_t (*inode)(void *context, uint32_t worker, struct scan_inode *inode);
	/* If it is followed, and directories are scanned. `blocks` and `index` come later. */
	errcode_t (*directory)(void *context, uint32_t worker, const struct scan_dir *dir);
	errcode_t (*tree_block)(void *context, uint32_t worker, struct tree_block *node);
	errcode_t (*run)(void *context, uint32_t worker, const struct run *run);
	errcode_t (*flaw)(void *context, uint32_t worker, enum mapping_flaw flaw, uint64_t block,
			  uint32_t logical);
	errcode_t (*inode_done)(void *context, uint32_t worker,
				struct scan_inode *inode); /* if followed */

	/* Once for each block, however many share it. `users` rise by inode number. */
	errcode_t (*xattr_block)(void *context, uint32_t worker, struct object *object,
				 const struct scan_xattr_user *users, size_t count);
	errcode_t (*dir_block)(void *context, uint32_t worker, const struct scan_dir_block *block);
	/* After all of one directory's index blocks. */
	errcode_t (*index_done)(void *context, uint32_t worker, const struct scan_dir *dir);
	/* Once, between the directories and the bitmaps. */
	errcode_t (*dirs_done)(void *context);
};

/* The names of the stages that take time, as the progress callback gets them. */
#define STAGE_INODES N_("inodes")
#define STAGE_XATTRS N_("extended attributes")
#define STAGE_INDEXES N_("directory indexes")
#define STAGE_DIRECTORIES N_("directories")
#define STAGE_BITMAPS N_("bitmaps")

/* The inodes that a scan visits and follows. A zeroed one is all of them. */
struct scan_subset {
	const struct bitset *inodes; /* by number; none of these is skimmed */
	uint32_t first_dir;	     /* no directory gets a lower number */
};

errcode_t scan_some(const struct volume *vol, uint32_t parts, struct scan_subset subset,
		    const struct scan_visitor *visitor);

static inline errcode_t scan_volume(const struct volume *vol, uint32_t parts,
				    const struct scan_visitor *visitor)
{
	return scan_some(vol, parts, (struct scan_subset){ 0 }, visitor);
}

#define SCAN_DIRS_AT_ONCE 128U /* numbers that a worker takes in one go */

/* Enough for one scan, and for a second that numbers on from it. */
static inline uint64_t scan_dir_numbers(const struct geometry *geo)
{
	return MIN(2 * ((uint64_t)geo->inodes + THREADS_MAX * SCAN_DIRS_AT_ONCE), UINT32_MAX);
}

/* A slot that was never used has no checksum. */
static inline bool inode_is_blank(const struct disk_inode *inode)
{
	const wide_words *words = (const void *)inode;
	wide_words any = words[0] | words[1] | words[2] | words[3];

	static_assert(4 * sizeof(*words) == INODE_BASE_SIZE, "these are all of it");
	return !wide_any(&any);
}

#endif
