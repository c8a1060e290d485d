/*
 * Blocks that i_blocks counts, but that an inode's mapping does not lead to.
 *
 * A node whose eh_entries is too low looks sound, and only i_blocks shows that extents are missing.
 * But Linux leaves stale entries past eh_entries too, and their blocks may have served another file
 * since. So an entry is taken back only if its blocks are marked in the bitmap and nobody claims
 * them, and only if all such entries together make up just what i_blocks misses.
 */
#include "repair/remedy.h"

struct recount {
	const struct repair *repair;
	struct mapping mapping;
	run_vec listed;	       /* what the tree led to at first */
	uint64_t bitmap_block; /* the one that repair->block holds */
	bool write;
};

/* With bigalloc, the file may have other blocks in the cluster of the run's block `index`. */
static bool is_in_own_cluster(const struct recount *recount, const struct run *run, uint32_t index)
{
	const run_vec *listed = &recount->listed;
	uint32_t size = 1U << recount->repair->vol->geo.cluster_bits;
	uint64_t first = ((uint64_t)run->logical + index) & ~(uint64_t)(size - 1);

	if (runs_find(listed->at, listed->count, (uint64_t)run->logical + index))
		return false; /* a stale copy of a live entry */
	for (uint64_t logical = first; size > 1 && logical < first + size; logical++) {
		const struct run *other = runs_find(listed->at, listed->count, logical);

		if (other)
			return other->physical - other->logical == run->physical - run->logical;
	}
	return false;
}

static errcode_t is_unclaimed_but_marked(struct recount *recount, const struct run *run, bool *is)
{
	const struct volume *vol = recount->repair->vol;
	const struct geometry *geo = &vol->geo;
	errcode_t err = 0;

	*is = run->count && blocks_are_valid(geo, run->physical, run->count);
	for (uint32_t i = 0; *is && i < run->count; i++) {
		uint64_t cluster = cluster_of_block(geo, run->physical + i);
		uint32_t group = (uint32_t)(cluster / geo->clusters_per_group);
		uint64_t block = group_get(vol, group).block_bitmap;

		if (block != recount->bitmap_block)
			err = volume_read(vol, block, 1, recount->repair->block);
		recount->bitmap_block = block;
		*is = !err && !group_is_uninit(vol, group, GROUP_BLOCK_UNINIT) &&
		      bitmap_test(recount->repair->block, cluster % geo->clusters_per_group) &&
		      (!bitset_test(&recount->repair->space->clusters, cluster) ||
		       is_in_own_cluster(recount, run, i));
	}
	return err;
}

/*
 * When Linux merges two extents, it leaves a stale copy of the last entry. Collapsing a range then
 * shifts only the live one, so the copy seems to follow it, but names the same blocks.
 */
static bool may_follow(struct run before, struct run run)
{
	return run.logical > before.logical && run.physical - before.physical >= before.count;
}

static errcode_t raise_entries(struct recount *recount, uint8_t *node, uint32_t size, bool *raised)
{
	struct disk_extent_header *header = (void *)node;
	uint16_t count = get16(header->eh_entries);
	bool owned = extent_header_is_sound(node, size);
	errcode_t err = 0;

	while (!err && owned && count < get16(header->eh_max)) {
		struct run run = extent_node_run(header, count);

		if (count && !may_follow(extent_node_run(header, count - 1U), run))
			break;
		err = is_unclaimed_but_marked(recount, &run, &owned);
		count += owned;
	}
	*raised = count != get16(header->eh_entries);
	put16(&header->eh_entries, count);
	return err;
}

/* In place: it is one block, and a new one might be taken from another file's uncounted extents. */
static errcode_t recount_node(void *context, struct tree_block *node)
{
	struct recount *recount = context;
	bool raised;
	errcode_t err = raise_entries(recount, node->object.data, node->object.size, &raised);

	if (!err && raised && recount->write) {
		err = csum_stamp(&recount->repair->vol->csum, &node->object);
		node->object.dirty = true;
	}
	return err ? err : vec_push(&recount->mapping.tree_blocks, node->block);
}

static errcode_t recount_run(void *context, const struct run *run)
{
	struct recount *recount = context;

	return runs_add(&recount->mapping.runs, run);
}

/* Leaves the root raised in memory. */
static errcode_t recount_tree(struct recount *recount, struct inode *inode)
{
	static const struct mapping_visitor visitor = { recount_node, recount_run };
	bool raised;
	errcode_t err =
		raise_entries(recount, (uint8_t *)inode->raw->i_block, INODE_BLOCK_BYTES, &raised);

	recount->mapping.runs.count = recount->mapping.tree_blocks.count = 0;
	return err ? err : mapping_walk(recount->repair->vol, inode, &visitor, recount);
}

errcode_t repair_restore_uncounted(struct repair *repair, struct inode *inode,
				   struct findings findings, bool *kept)
{
	const struct geometry *geo = &repair->vol->geo;
	struct disk_extent_header *root = (void *)inode->raw->i_block, stored = *root;
	uint64_t sectors = 0;
	struct recount recount = { repair };
	errcode_t err;

	*kept = false;
	for (size_t i = 0; !sectors && i < findings.count; i++) {
		const struct finding *finding = &findings.at[i];

		if (finding->problem == PROBLEM_INODE_BLOCKS && finding->ino == inode->ino &&
		    finding->found > finding->expected)
			sectors = finding->found - finding->expected;
	}
	if (!sectors || !inode_has_flag(inode->raw, INODE_EXTENTS))
		return 0;
	err = mapping_load(repair->vol, inode, &recount.mapping);
	sectors += mapping_sectors(geo, &recount.mapping);
	recount.listed = recount.mapping.runs;
	recount.mapping.runs = (run_vec){ 0 };
	if (!err)
		err = recount_tree(&recount, inode);
	*kept = recount.write = !err && mapping_sectors(geo, &recount.mapping) == sectors;
	if (*kept)
		err = recount_tree(&recount, inode);
	else
		*root = stored;
	if (*kept && !err)
		err = space_take_mapping(repair->space, &recount.mapping);
	/* i_blocks does not vouch for an entry that adds no cluster. */
	if (*kept && !err && geo->cluster_bits)
		err = repair_caveat(repair, inode->ino, CAVEAT_UNVERIFIED);
	vec_release(&recount.listed);
	mapping_release(&recount.mapping);
	return err == E2C_CORRUPT ? 0 : err;
}

/* Lost data leaves a hole in the file, and blocks in the bitmap that nobody claims. */
errcode_t repair_flag_uncounted(struct repair *repair, const struct inode *inode)
{
	const struct volume *vol = repair->vol;
	const uint64_t *caveats = map_find(&repair->caveats, inode->ino);
	struct mapping mapping = { 0 };
	struct findings bitmaps;
	uint64_t hole = 0;
	errcode_t err;

	/* Attributes that were dropped count in i_blocks too. */
	if (inode_type(inode->raw) != TYPE_FILE || !inode_has_mapping(inode->raw, inode->ino) ||
	    inode_is_system_file(vol, inode->ino) || (caveats && *caveats >> CAVEAT_ATTRIBUTES & 1))
		return 0;
	err = mapping_load(vol, inode, &mapping);
	for (size_t i = 0; i < mapping.runs.count && mapping.runs.at[i].logical == hole; i++)
		hole += mapping.runs.at[i].count;
	mapping_release(&mapping);
	if (err || block_offset(&vol->geo, hole) >= inode_size(inode->raw))
		return err;
	bitmaps = repair_findings(repair, PROBLEM_BLOCK_BITMAP);
	for (size_t i = 0; i < bitmaps.count; i++)
		if (bitmaps.at[i].found)
			return repair_caveat(repair, inode->ino, CAVEAT_HOLES);
	return 0;
}
