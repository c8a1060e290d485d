/* Taking and freeing clusters and inodes, in memory. */
#include "fs/space.h"

errcode_t space_init(struct space *space, struct volume *vol)
{
	errcode_t err;

	*space = (struct space){ .vol = vol };
	space->directories = calloc(vol->geo.groups, sizeof(*space->directories));
	err = space->directories ? bitset_init(&space->clusters, vol->geo.clusters) : ENOMEM;
	if (!err)
		err = bitset_init(&space->inodes, vol->geo.inodes);
	if (err)
		space_release(space);
	return err;
}

void space_release(struct space *space)
{
	bitset_release(&space->clusters);
	bitset_release(&space->inodes);
	free(space->directories);
	space->directories = NULL;
}

errcode_t space_take(struct space *space, uint64_t block, uint64_t count)
{
	const struct geometry *geo = &space->vol->geo;

	return bitset_set(&space->clusters, cluster_of_block(geo, block),
			  space_clusters_touched(geo, block, count));
}

void space_free(struct space *space, uint64_t block, uint64_t count)
{
	const struct geometry *geo = &space->vol->geo;

	if (space->log ? vec_push(&space->log->freed, (struct run){ block, 0, (uint32_t)count })
		       : bitset_clear(&space->clusters, cluster_of_block(geo, block),
				      space_clusters_touched(geo, block, count)))
		space->free_failed = true;
}

errcode_t space_take_mapping(struct space *space, const struct mapping *mapping)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < mapping->runs.count; i++)
		err = space_take(space, mapping->runs.at[i].physical, mapping->runs.at[i].count);
	for (size_t i = 0; !err && i < mapping->tree_blocks.count; i++)
		err = space_take(space, mapping->tree_blocks.at[i], 1);
	return err;
}

static void free_tree(struct space *space, const struct mapping *mapping)
{
	for (size_t i = 0; i < mapping->tree_blocks.count; i++)
		space_free(space, mapping->tree_blocks.at[i], 1);
}

void space_free_mapping(struct space *space, const struct mapping *mapping)
{
	for (size_t i = 0; i < mapping->runs.count; i++)
		space_free(space, mapping->runs.at[i].physical, mapping->runs.at[i].count);
	free_tree(space, mapping);
}

uint64_t space_free_clusters(const struct space *space)
{
	return space->clusters.size - bitset_count(&space->clusters, 0, space->clusters.size);
}

uint64_t mapping_clusters(const struct geometry *geo, const struct mapping *mapping)
{
	uint64_t total = mapping->tree_blocks.count, last = UINT64_MAX;

	for (size_t i = 0; i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];

		total += space_clusters_touched(geo, run->physical, run->count);
		total -= geo->cluster_bits && cluster_of_block(geo, run->physical) == last;
		last = cluster_of_block(geo, run->physical + run->count - 1);
	}
	return total;
}

/* Allocates below the block `limit`. A cluster that the end of the disk cuts short is not used. */
static errcode_t allocate_below(struct space *space, uint64_t goal, uint64_t limit, uint32_t wanted,
				struct run *run)
{
	const struct geometry *geo = &space->vol->geo;
	uint64_t end = cluster_of_block(geo, MIN(limit, geo->blocks));
	uint64_t from = blocks_are_valid(geo, goal, 1) ? MIN(cluster_of_block(geo, goal), end) : 0;
	uint64_t first = bitset_find(&space->clusters, from, end, false), stop;

	if (first == end) {
		first = bitset_find(&space->clusters, 0, from, false);
		if (first == from)
			return fail(E2C_NO_SPACE, _("the file system has no free block left"));
	}
	stop = MIN(end, first + div_round_up(wanted, UINT64_C(1) << geo->cluster_bits));
	stop = bitset_find(&space->clusters, first, stop, true);
	run->physical = block_of_cluster(geo, first);
	run->count = (uint32_t)MIN((stop - first) << geo->cluster_bits, wanted);
	if (space->log && (vec_push(&space->log->allocated, *run) ||
			   bitset_set(&space->log->fresh, first, stop - first)))
		return ENOMEM;
	return bitset_set(&space->clusters, first, stop - first);
}

errcode_t space_allocate(struct space *space, uint64_t goal, uint32_t wanted, struct run *run)
{
	return allocate_below(space, goal, UINT64_MAX, wanted, run);
}

errcode_t space_allocate_block(struct space *space, uint64_t goal, uint64_t *block)
{
	struct run run = { 0 };
	errcode_t err = space_allocate(space, goal, 1, &run);

	*block = err ? 0 : run.physical;
	return err;
}

static uint64_t reach(bool extents)
{
	return extents ? UINT64_MAX : UINT64_C(1) << 32;
}

errcode_t space_allocate_tree(struct space *space, uint64_t goal, bool extents,
			      struct mapping *mapping)
{
	size_t count = mapping_tree_size(space->vol->geo.block_size, extents, mapping->runs.at,
					 mapping->runs.count);
	errcode_t err = count ? vec_reserve(&mapping->tree_blocks, count) : 0;
	struct run run = { .physical = goal };

	mapping->tree_blocks.count = 0;
	while (!err && mapping->tree_blocks.count < count) {
		err = allocate_below(space, run.physical, reach(extents), 1, &run);
		if (!err)
			mapping->tree_blocks.at[mapping->tree_blocks.count++] = run.physical;
	}
	if (err) {
		free_tree(space, mapping);
		mapping->tree_blocks.count = 0;
	}
	return err;
}

errcode_t space_allocate_mapping(struct space *space, uint64_t goal, uint32_t blocks, bool extents,
				 struct mapping *mapping)
{
	struct run run = { .physical = goal };
	errcode_t err = 0;

	mapping->runs.count = mapping->tree_blocks.count = 0;
	for (; !err && run.logical < blocks; run.logical += run.count) {
		err = vec_reserve(&mapping->runs, 1);
		if (!err)
			err = allocate_below(space, run.physical, reach(extents),
					     blocks - run.logical, &run);
		if (!err)
			err = runs_add(&mapping->runs, &run);
	}
	if (!err)
		err = space_allocate_tree(space, run.physical, extents, mapping);
	if (err) {
		space_free_mapping(space, mapping);
		mapping->runs.count = 0;
	}
	return err;
}

errcode_t space_take_inode(struct space *space, uint32_t ino, bool directory)
{
	bool fresh = !bitset_test(&space->inodes, ino - 1);
	errcode_t err = bitset_set(&space->inodes, ino - 1, 1);

	if (!err && fresh && directory)
		space->directories[group_of_inode(&space->vol->geo, ino)]++;
	return err;
}

errcode_t space_allocate_inode(struct space *space, bool directory, uint32_t *ino)
{
	const struct geometry *geo = &space->vol->geo;
	uint64_t bit = bitset_find(&space->inodes, geo->first_ino - 1, geo->inodes, false);

	if (bit == geo->inodes)
		return fail(E2C_NO_INODES, _("the file system has no free inode left"));
	*ino = (uint32_t)bit + 1;
	return space_take_inode(space, *ino, directory);
}

void space_free_inode(struct space *space, uint32_t ino, bool directory)
{
	uint32_t *count;

	if (!bitset_test(&space->inodes, ino - 1))
		return;
	count = &space->directories[group_of_inode(&space->vol->geo, ino)];
	*count -= directory && *count;
	if (bitset_clear(&space->inodes, ino - 1, 1))
		space->free_failed = true;
}
