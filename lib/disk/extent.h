/* Extent tree nodes. */
#ifndef DISK_EXTENT_H
#define DISK_EXTENT_H

#include "base/endian.h"

#define EXTENT_MAGIC 0xF30AU
#define EXTENT_DEPTH_MAX 5U
#define EXTENT_ENTRY_SIZE 12U
#define EXTENT_ROOT_ENTRIES 4U
#define EXTENT_LENGTH_MAX 32768U /* a larger ee_len is this plus an unwritten length */

struct disk_extent_header {
	le16 eh_magic, eh_entries, eh_max, eh_depth;
	le32 eh_generation;
};
SIZE_IS(disk_extent_header, EXTENT_ENTRY_SIZE);

struct disk_extent {
	le32 ee_block;
	le16 ee_len, ee_start_hi;
	le32 ee_start_lo;
};
SIZE_IS(disk_extent, EXTENT_ENTRY_SIZE);

struct disk_extent_index {
	le32 ei_block, ei_leaf_lo;
	le16 ei_leaf_hi, ei_unused;
};
SIZE_IS(disk_extent_index, EXTENT_ENTRY_SIZE);

static inline uint32_t extent_node_capacity(uint32_t size)
{
	return size / EXTENT_ENTRY_SIZE - 1;
}

/* The blocks of a tree that is packed full with so many extents. */
static inline uint64_t extent_tree_blocks_for(uint32_t block_size, uint64_t extents)
{
	uint64_t blocks = 0;

	while (extents > EXTENT_ROOT_ENTRIES) {
		extents = div_round_up(extents, extent_node_capacity(block_size));
		blocks += extents;
	}
	return blocks;
}

#endif
