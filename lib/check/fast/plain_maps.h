/*
 * The part of plain_files.c that accepts a block map. It does so if all of this holds:
 *
 * - The volume has no clusters, and the first pointer cannot be taken for an extent header.
 * - There is at most a single indirect block, which the scan has read.
 * - Every pointer is within the volume, and they form few enough runs.
 * - At most one block lies wholly past the size, and i_blocks counts exactly these blocks.
 *
 * A larger file gains nothing from a short cut, as the walk takes its pointers in runs too.
 */
#ifndef CHECK_FAST_PLAIN_MAPS_H
#define CHECK_FAST_PLAIN_MAPS_H

#include "check/state.h"

#define PLAIN_MAP_RUNS 64U

struct plain_map {
	uint32_t count, blocks;
	uint32_t end; /* after the last logical block */
	struct run runs[PLAIN_MAP_RUNS];
};

ALWAYS_INLINE bool plain_map_add(struct plain_map *map, const struct geometry *geo,
				 const le32 *pointers, uint32_t count, uint32_t logical)
{
	for (uint32_t i = 0, length; i < count; i += length) {
		uint32_t block = get32(pointers[i]);

		length = block ? pointers_run_length(pointers + i, count - i) : 1;
		if (!block)
			continue;
		if (map->count == PLAIN_MAP_RUNS || !blocks_are_valid(geo, block, length))
			return false;
		map->runs[map->count++] = (struct run){ .physical = block, .count = length };
		map->blocks += length;
		map->end = logical + i + length;
	}
	return true;
}

/* Claims the blocks if it accepts them. `sectors` is what i_blocks counts for them. */
ALWAYS_INLINE bool fast_accept_block_map(const struct geometry *geo, struct check_worker *worker,
					 struct tree_ahead *ahead, const struct disk_inode *raw,
					 uint32_t sectors)
{
	const le32 *root = raw->i_block;
	uint32_t indirect = get32(root[DIRECT_BLOCKS]);
	bool fragmented = false;
	struct plain_map map;

	map.count = map.end = 0;
	map.blocks = indirect != 0;
	if (geo->cluster_bits || (uint16_t)get32(root[0]) == EXTENT_MAGIC ||
	    get32(root[DIRECT_BLOCKS + 1]) || get32(root[DIRECT_BLOCKS + 2]) ||
	    !plain_map_add(&map, geo, root, DIRECT_BLOCKS, 0))
		return false;
	if (indirect) {
		const le32 *pointers = (const le32 *)tree_ahead_peek(ahead, indirect);

		if (!pointers ||
		    !plain_map_add(&map, geo, pointers,
				   pointers_in_use(pointers, geo->block_size / sizeof(le32)),
				   DIRECT_BLOCKS))
			return false;
	}
	if (map.end > (get32(raw->i_size_lo) >> geo->block_bits) + 1 ||
	    block_offset(geo, map.blocks) != (uint64_t)sectors << SECTOR_BITS)
		return false;
	if (indirect)
		claims_add(&worker->clusters, indirect - geo->first_data_block, 1);
	for (const struct run *run = map.runs; run < map.runs + map.count; run++) {
		claims_add(&worker->clusters, run->physical - geo->first_data_block, run->count);
		fragmented |=
			run != map.runs && starts_fragment(run[-1].physical + run[-1].count, run);
	}
	worker->fragmented += fragmented;
	return true;
}

#endif
