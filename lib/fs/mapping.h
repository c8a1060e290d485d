/* Where a file's blocks are: extent trees and block maps, read and built. */
#ifndef FS_MAPPING_H
#define FS_MAPPING_H

#include "base/vec.h"
#include "disk/extent.h"
#include "fs/inode.h"
#include "io/batch.h"

/* Linux loads an inode with this many levels, though it reads only through EXTENT_DEPTH_MAX. */
#define EXTENT_DEPTH_LOADED 32U
#define LOGICAL_END (UINT64_C(1) << 32) /* no file has a logical block from here on */

struct tree_ahead;

struct run {
	uint64_t physical;
	uint32_t logical, count;
	bool unwritten;
};
typedef VEC(struct run) run_vec;

/* The magic and the counts, which is all that e2fsck asks. Old writers kept up to two slots back.
 */
static inline bool extent_header_fits(const struct disk_extent_header *header, uint32_t size)
{
	uint32_t max = get16(header->eh_max), capacity = extent_node_capacity(size);

	return get16(header->eh_magic) == EXTENT_MAGIC && get16(header->eh_entries) <= max &&
	       max <= capacity && max + 2 >= capacity;
}

/* Whether `size` bytes start with a header by which the entries can be read. */
static inline bool extent_header_is_sound(const uint8_t *node, uint32_t size)
{
	const struct disk_extent_header *header = (const void *)node;
	uint32_t depth = get16(header->eh_depth);

	return extent_header_fits(header, size) && depth <= EXTENT_DEPTH_LOADED &&
	       (get16(header->eh_entries) || !depth);
}

static inline struct run extent_run(const struct disk_extent *extent)
{
	uint32_t length = get16(extent->ee_len);

	return (struct run){
		.physical = (uint64_t)get16(extent->ee_start_hi) << 32 | get32(extent->ee_start_lo),
		.logical = get32(extent->ee_block),
		.count = length > EXTENT_LENGTH_MAX ? length - EXTENT_LENGTH_MAX : length,
		.unwritten = length > EXTENT_LENGTH_MAX,
	};
}

static inline uint64_t extent_index_block(const struct disk_extent_index *index)
{
	return (uint64_t)get16(index->ei_leaf_hi) << 32 | get32(index->ei_leaf_lo);
}

/* An entry of a leaf or of an index node. The latter stands for the one block that it leads to. */
static inline struct run extent_node_run(const struct disk_extent_header *header, uint32_t slot)
{
	const struct disk_extent_index *index = (const void *)(header + 1 + slot);

	if (!get16(header->eh_depth))
		return extent_run((const void *)index);
	return (struct run){ extent_index_block(index), get32(index->ei_block), 1, false };
}

/* The levels of index nodes; 0 for a block map too. */
static inline uint32_t extent_tree_depth(const struct disk_inode *inode)
{
	const struct disk_extent_header *root = (const void *)inode->i_block;

	return inode_has_flag(inode, INODE_EXTENTS) ? get16(root->eh_depth) : 0;
}

/* How many of an indirect block's pointers come before its tail of zeros. */
static inline uint32_t pointers_in_use(const le32 *pointers, uint32_t count)
{
	/* Most small files use only the first few, and one long comparison is the fastest. */
	for (uint32_t step = count - 16; step >= 16; step = MIN(step / 4, 64U))
		while (count > step && all_zero(pointers + count - step, step * sizeof(le32)))
			count -= step;
	while (count && !get32(pointers[count - 1]))
		count--;
	return count;
}

/* How many pointers, from the first on and at most `most`, lead to adjacent blocks. */
static inline uint32_t pointers_run_length(const le32 *pointers, uint32_t most)
{
	uint64_t first = get32(pointers[0]);
	uint32_t length = 1;

	while (length < most && get32(pointers[length]) == first + length)
		length++;
	return length;
}

enum mapping_flaw {
	FLAW_HEADER,	/* an extent node that cannot be read; all below it is skipped */
	FLAW_OUTSIDE,	/* a run or a tree block outside the file system; skipped */
	FLAW_EMPTY_RUN, /* skipped */
	FLAW_ORDER,	/* a run that does not come after the one before it; skipped */
	FLAW_LOOP,	/* a tree block reached a second time; skipped */
	FLAW_KEY,	/* a node whose keys or depth disagree with its index; nothing is skipped */
};

struct tree_block {
	uint64_t block;
	struct object object; /* has a checksum only if `extents` */
	uint32_t depth;	      /* of an extent node, as its parent has it */
	bool extents;
	bool skip; /* set by the visitor to leave out all below */
};

/* Any callback may be NULL. Without `flaw`, the first one fails the walk with E2C_CORRUPT. */
struct mapping_visitor {
	/* Before the block is parsed. If the visitor sets object.dirty, it is written back. */
	errcode_t (*tree_block)(void *context, struct tree_block *node);
	/* In rising logical order, never overlapping, and always within the file system. */
	errcode_t (*run)(void *context, const struct run *run);
	errcode_t (*flaw)(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical);
	/* A run within the file system that FLAW_ORDER is about to skip. */
	errcode_t (*stray_run)(void *context, const struct run *run);
};

/* Verifies no checksum. Does nothing for an inode without a mapping. */
errcode_t mapping_walk(const struct volume *vol, const struct inode *inode,
		       const struct mapping_visitor *visitor, void *context);
/* The same, with the blocks that the inode names taken from `ahead`, which may be NULL. */
errcode_t mapping_walk_ahead(const struct volume *vol, const struct inode *inode,
			     struct tree_ahead *ahead, const struct mapping_visitor *visitor,
			     void *context);
/* For a walk that is to go as far as it can. */
errcode_t mapping_ignore_flaw(void *context, enum mapping_flaw flaw, uint64_t block,
			      uint32_t logical);

struct mapping {
	run_vec runs; /* neighbours merged, so one may be longer than an extent can be */
	u64_vec tree_blocks;
};

/* Replaces the contents of `mapping`, which starts zeroed. Fails on any flaw. */
errcode_t mapping_load(const struct volume *vol, const struct inode *inode,
		       struct mapping *mapping);
errcode_t mapping_load_ahead(const struct volume *vol, const struct inode *inode,
			     struct tree_ahead *ahead, struct mapping *mapping);
void mapping_release(struct mapping *mapping);

/* What i_blocks leaves for the mapping, after the attribute block and the values in EA inodes. */
errcode_t mapping_counted_sectors(const struct volume *vol, const struct inode *inode,
				  uint64_t *sectors);
/* Gives the root, in memory, a header under which it leads to the counted blocks, if there is one.
 */
errcode_t extent_root_guess(const struct volume *vol, const struct inode *inode, bool *found);

/* One past the last logical block that the runs map, modulo 2^32. */
static inline uint32_t runs_end(const run_vec *runs)
{
	const struct run *last = runs->count ? &runs->at[runs->count - 1] : NULL;

	return last ? last->logical + last->count : 0;
}

/* Appends, merging with the last run where it continues it. */
errcode_t runs_add(run_vec *runs, const struct run *run);
/* The run that holds `logical`, or NULL in a hole. */
const struct run *runs_find(const struct run *runs, size_t count, uint64_t logical);
/* The physical block, or 0 in a hole. */
uint64_t runs_block(const struct run *runs, size_t count, uint64_t logical);

/* Empties i_block, as an extent root or a block map, and sets the inode's flag to match. */
void mapping_reset(struct disk_inode *inode, bool extents);
/* How many tree blocks mapping_build() needs for these runs. */
size_t mapping_tree_size(uint32_t block_size, bool extents, const struct run *runs, size_t count);
/*
 * Builds the kind of tree that the inode's flag names: the root in i_block, the rest in
 * `tree_blocks`, stamped and handed to `batch`. The inode is not written, nor i_blocks changed.
 */
errcode_t mapping_build(const struct volume *vol, const struct inode *inode, const struct run *runs,
			size_t count, const uint64_t *tree_blocks, struct batch *batch);

/*
 * Unmaps all from logical block `end` on, in a mapping that mapping_load() accepts. Writes the
 * tree blocks that change, each of which is sound alone, but not the inode. Frees nothing.
 */
errcode_t mapping_truncate(const struct volume *vol, const struct inode *inode, uint64_t end);

#endif
