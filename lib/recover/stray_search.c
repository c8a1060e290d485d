/*
 * Finding strays, and free blocks beside them. Of the clusters that nobody owns, the search reads
 * those that the bitmap has in use, which are as many as the damage has cut off. It reads all in a
 * group whose bitmap is destroyed, and on request all on the disk.
 */
#include "recover/strays.h"

#define READ_BYTES MIB
#define FAMILY_OF_ONE (UINT64_C(1) << 63)

struct search {
	struct strays *strays;
	const struct geometry *geo;
	uint8_t *buffer; /* READ_BYTES */
	/* The block before, if it was a stray. */
	struct stray last;
};

/*
 * A checksum may fail only because the descriptor came from a backup, and there may be none at all.
 * Then a bitmap is believed if it marks all that is owned, which zeros and noise do not. With
 * nothing owned, or with every bit set, the descriptor's count has to speak for it.
 */
static bool is_believable(const struct strays *strays, uint32_t group, uint8_t *bitmap)
{
	const struct volume *vol = strays->vol;
	const struct bitset *owned = &strays->check->space.clusters;
	struct object object = bitmap_object(vol, KIND_BLOCK_BITMAP, group, bitmap);
	uint64_t first = (uint64_t)group * vol->geo.clusters_per_group;
	uint32_t clusters = group_clusters(&vol->geo, group), marked = 0;
	uint32_t counted = clusters - group_get(vol, group).free_clusters;

	if (csum_verify(&vol->csum, &object).verdict == CSUM_GOOD)
		return true;
	for (uint32_t bit = 0; bit < clusters; bit++) {
		if (bitmap_test(bitmap, bit))
			marked++;
		else if (bitset_test(owned, first + bit))
			return false;
	}
	if (marked == counted || (!marked && !counted))
		return true;
	return marked < clusters && bitset_count(owned, first, clusters);
}

static errcode_t load_bitmap(struct strays *strays, uint32_t group)
{
	const struct volume *vol = strays->vol;
	const struct bitset *owned = &strays->check->space.clusters;
	uint32_t size = vol->geo.clusters_per_group, clusters = group_clusters(&vol->geo, group);
	uint64_t first = (uint64_t)group * size;
	errcode_t err;

	bitset_export(owned, first, size, strays->block);
	err = bitset_import(&strays->taken.clusters, first, size, strays->block);
	if (err || group_is_uninit(vol, group, GROUP_BLOCK_UNINIT))
		return err;
	err = volume_read(vol, group_get(vol, group).block_bitmap, 1, strays->block);
	if (err || is_believable(strays, group, strays->block))
		return err ? err
			   : bitset_import(&strays->taken.clusters, first, size, strays->block);
	err = bitset_set(&strays->taken.clusters, first, clusters);
	if (!err)
		err = bitset_set(&strays->doubted, first, clusters);
	return err ? err : bitset_set(&strays->expendable, first, clusters);
}

enum stray_mark strays_mark_of(const struct strays *strays, const struct run *run)
{
	const struct geometry *geo = &strays->vol->geo;
	uint64_t first = cluster_of_block(geo, run->physical);
	uint64_t count = space_clusters_touched(geo, run->physical, run->count);

	if (bitset_count(&strays->taken.clusters, first, count) < count)
		return MARK_FREE;
	return bitset_count(&strays->doubted, first, count) ? MARK_UNKNOWN : MARK_USED;
}

static errcode_t spare(struct strays *strays, uint64_t block, uint32_t count)
{
	const struct geometry *geo = &strays->vol->geo;

	return bitset_clear(&strays->expendable, cluster_of_block(geo, block),
			    space_clusters_touched(geo, block, count));
}

/*
 * A marked cluster may end in old bytes. So within one, the mark goes only for a block that goes on
 * from the block before. A first block and an extent block always begin a cluster.
 */
static errcode_t look_at(struct search *search, uint64_t block, uint8_t *data, bool *found)
{
	struct strays *strays = search->strays;
	const struct disk_extent_header *node = (const void *)data;
	const struct stray *last = &search->last;
	struct stray stray = { .block = block };
	bool within = block_of_cluster(search->geo, cluster_of_block(search->geo, block)) != block;
	errcode_t err;

	if (!stray_identify(strays->vol, data, &stray.is) ||
	    (within && (stray.is.dot || stray.is.kind == KIND_EXTENT)))
		return 0;
	*found = true;
	stray.family = stray.is.has_seed ? stray.is.seed : FAMILY_OF_ONE | block;
	stray.mark = strays_mark_of(strays, &(struct run){ block, .count = 1 });
	if (within)
		stray.mark = last->block + 1 == block && last->is.seed == stray.is.seed
				     ? last->mark
				     : MIN(stray.mark, MARK_UNKNOWN);
	search->last = stray;
	err = spare(strays, block, 1);
	for (uint32_t i = 0; !err && stray.is.kind == KIND_EXTENT && i < get16(node->eh_entries);
	     i++)
		err = spare(strays, extent_node_run(node, i).physical,
			    extent_node_run(node, i).count);
	return err ? err : vec_push(&strays->found, stray);
}

/* Later turns skip the clusters that hold nothing. */
static errcode_t search_clusters(struct search *search, uint64_t first, uint64_t end)
{
	const struct geometry *geo = search->geo;
	struct strays *strays = search->strays;
	struct bitset *barren = &strays->recovery->barren;
	uint64_t stop = MIN(block_of_cluster(geo, end), geo->blocks);
	errcode_t err = bitset_set(barren, first, end - first);

	for (uint64_t block = block_of_cluster(geo, first); !err && block < stop;) {
		uint32_t count = (uint32_t)MIN(stop - block, READ_BYTES >> geo->block_bits);

		err = runtime_poll(strays->vol->runtime);
		if (!err)
			err = volume_read(strays->vol, block, count, search->buffer);
		for (uint32_t i = 0; !err && i < count; i++, block++) {
			bool found = false;

			err = look_at(search, block, search->buffer + block_offset(geo, i), &found);
			if (!err && found)
				err = bitset_clear(barren, cluster_of_block(geo, block), 1);
		}
	}
	return err;
}

/* Narrows [*first, *end) to its first run of `value`. */
static void narrow(const struct bitset *set, bool value, uint64_t *first, uint64_t *end)
{
	*first = bitset_find(set, *first, *end, value);
	*end = bitset_find(set, *first, *end, !value);
}

static errcode_t search_ownerless(struct search *search, uint64_t first, uint64_t stop)
{
	const struct strays *strays = search->strays;
	errcode_t err = 0;

	for (uint64_t end = stop; !err && first < stop; first = end, end = stop) {
		if (!strays->recovery->search_disk)
			narrow(&strays->taken.clusters, true, &first, &end);
		narrow(&strays->recovery->barren, false, &first, &end);
		if (first < end)
			err = search_clusters(search, first, end);
	}
	return err;
}

errcode_t strays_search(struct strays *strays)
{
	const struct geometry *geo = &strays->vol->geo;
	struct search search = { strays, geo, malloc(READ_BYTES) };
	struct bitset *barren = &strays->recovery->barren;
	errcode_t err = 0;

	if (!search.buffer || space_init(&strays->taken, strays->vol) ||
	    bitset_init(&strays->doubted, geo->clusters) ||
	    bitset_init(&strays->expendable, geo->clusters))
		err = ENOMEM;
	if (!err && barren->size != geo->clusters) {
		bitset_release(barren);
		err = bitset_init(barren, geo->clusters);
	}
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = load_bitmap(strays, group);
	for (uint64_t first = 0, end; !err && first < geo->clusters; first = end) {
		uint64_t from = first;

		end = geo->clusters;
		narrow(&strays->check->space.clusters, false, &first, &end);
		err = bitset_clear(&strays->expendable, from, first - from);
		if (!err)
			err = search_ownerless(&search, first, end);
	}
	free(search.buffer);
	/* Only now, since the marks were read from this set. */
	for (size_t i = 0; !err && i < strays->found.count; i++)
		err = space_take(&strays->taken, strays->found.at[i].block, 1);
	return err ? err : vec_sort_by_key(&strays->found);
}

static errcode_t try_allocate(struct strays *strays, const struct inode *inode, uint64_t goal,
			      uint32_t blocks, struct mapping *mapping)
{
	bool extents = inode_has_flag(inode->raw, INODE_EXTENTS);

	return blocks ? space_allocate_mapping(&strays->taken, goal, blocks, extents, mapping)
		      : space_allocate_tree(&strays->taken, goal, extents, mapping);
}

static errcode_t give_up_expendable(struct strays *strays)
{
	struct bitset *expendable = &strays->expendable;
	errcode_t err = 0;

	for (uint64_t first = 0, end; !err && first < expendable->size; first = end) {
		end = expendable->size;
		narrow(expendable, true, &first, &end);
		err = bitset_clear(&strays->taken.clusters, first, end - first);
	}
	return err ? err : bitset_clear(expendable, 0, expendable->size);
}

/* A directory needs its old extent blocks too, or a fragmented one would not fit. */
static void give_up_own(struct strays *strays, struct stray_span own)
{
	struct stray_span family =
		strays_family(strays, vec_find_by_key(&strays->found, own.at->family));

	for (size_t i = 0; i < own.count; i++)
		space_free(&strays->taken, own.at[i].block, 1);
	for (size_t i = 0; i < family.count; i++)
		if (family.at[i].is.kind == KIND_EXTENT)
			space_free(&strays->taken, family.at[i].block, 1);
}

errcode_t strays_allocate(struct strays *strays, const struct inode *inode, struct stray_span own,
			  uint32_t blocks, struct mapping *mapping)
{
	errcode_t err = try_allocate(strays, inode, own.at->block, blocks, mapping);

	if (err != E2C_NO_SPACE)
		return err;
	err = give_up_expendable(strays);
	if (!err)
		err = try_allocate(strays, inode, own.at->block, blocks, mapping);
	if (err != E2C_NO_SPACE)
		return err;
	give_up_own(strays, own);
	return try_allocate(strays, inode, own.at->block, blocks, mapping);
}
