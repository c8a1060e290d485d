/*
 * Which clusters and inodes are in use, with allocation and the way to the bitmaps on disk.
 * The checker fills one from what the inodes really own; that is the one to allocate from.
 * Allocation serves one thread at a time.
 */
#ifndef FS_SPACE_H
#define FS_SPACE_H

#include "base/bitset.h"
#include "fs/mapping.h"

/*
 * For changes that are not on the disk yet. While a space has one, it notes what is allocated, and
 * what is freed is only listed: the disk may still point to it.
 */
struct space_log {
	run_vec allocated, freed;
	struct bitset fresh; /* the clusters of `allocated` */
};

struct space {
	struct volume *vol;
	struct bitset clusters; /* by cluster_of_block() */
	struct bitset inodes;	/* by inode number less one */
	uint32_t *directories;	/* a count for each group */
	bool free_failed;	/* for lack of memory; storing then fails too */
	struct space_log *log;	/* usually NULL */
};

/* Starts with nothing in use. */
errcode_t space_init(struct space *space, struct volume *vol);
/* Starts from the bitmaps and counts on disk, unverified. */
errcode_t space_load(struct space *space, struct volume *vol);
void space_release(struct space *space);

/* Adds superblocks, descriptors, bitmaps, inode tables and the MMP block, where they are valid. */
errcode_t layout_mark(const struct volume *vol, struct bitset *clusters);
/* How many clusters are in use in the bitmap that BLOCK_UNINIT stands for. */
uint32_t layout_implied_clusters(const struct volume *vol, uint32_t group);

static inline uint64_t space_clusters_touched(const struct geometry *geo, uint64_t block,
					      uint64_t count)
{
	return count ? cluster_of_block(geo, block + count - 1) - cluster_of_block(geo, block) + 1
		     : 0;
}

/* These take blocks, and act on every cluster that the range touches. */
errcode_t space_take(struct space *space, uint64_t block, uint64_t count);
void space_free(struct space *space, uint64_t block, uint64_t count);
errcode_t space_take_mapping(struct space *space, const struct mapping *mapping);
void space_free_mapping(struct space *space, const struct mapping *mapping);
uint64_t space_free_clusters(const struct space *space);
/* The clusters that a mapping occupies, tree blocks included: what i_blocks counts. */
uint64_t mapping_clusters(const struct geometry *geo, const struct mapping *mapping);

static inline uint64_t mapping_sectors(const struct geometry *geo, const struct mapping *mapping)
{
	return mapping_clusters(geo, mapping) << (geo->cluster_bits + geo->block_bits - 9);
}

/*
 * Takes up to `wanted` adjacent blocks, at or after `goal` and then from the start. The run begins
 * on a cluster, and falls short of `wanted` only at the end of one. Sets physical and count.
 */
errcode_t space_allocate(struct space *space, uint64_t goal, uint32_t wanted, struct run *run);
/* The same for one block, which is 0 on failure. */
errcode_t space_allocate_block(struct space *space, uint64_t goal, uint64_t *block);
/*
 * Fills an empty mapping with logical blocks 0 to `blocks` - 1 and the tree blocks that they need.
 * A failure takes nothing.
 */
errcode_t space_allocate_mapping(struct space *space, uint64_t goal, uint32_t blocks, bool extents,
				 struct mapping *mapping);
/* Adds the tree blocks that mapping->runs need. A failure takes nothing. */
errcode_t space_allocate_tree(struct space *space, uint64_t goal, bool extents,
			      struct mapping *mapping);

/* Takes the lowest free inode, so that no slot of old bytes comes into a table's used part. */
errcode_t space_allocate_inode(struct space *space, bool directory, uint32_t *ino);
errcode_t space_take_inode(struct space *space, uint32_t ino, bool directory);
void space_free_inode(struct space *space, uint32_t ino, bool directory);

/* The descriptor that goes with what is in use. */
struct group space_group(const struct space *space, uint32_t group);
/* The right bitmap of either kind, padding included. */
void space_bitmap(const struct space *space, enum csum_kind kind, uint32_t group, uint8_t *bitmap);
/*
 * Writes the bitmaps that differ from the disk. Brings the counts, UNINIT flags, bg_itable_unused
 * and bitmap checksums up to date in memory; the caller writes the descriptors and superblock.
 */
errcode_t space_store(struct space *space);
/* Stores the bitmaps and then the descriptors, and flushes after each. */
errcode_t space_publish(struct space *space);

/* A new hidden file without holes, such as the journal or the orphan file. */
struct fresh_file {
	struct inode inode;
	struct mapping mapping;
};

/*
 * Takes the inode and the blocks, and writes the tree blocks. The caller writes the contents and
 * the inode. `file` starts zeroed, and is released whatever the outcome.
 */
errcode_t fresh_file_make(struct space *space, uint32_t ino, uint64_t goal, uint32_t blocks,
			  int64_t now, struct fresh_file *file);
void fresh_file_release(struct fresh_file *file);

#endif
