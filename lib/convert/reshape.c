/*
 * Clears the way for descriptors of another size, while the file system stays readable. Each bitmap
 * and inode table that lies where they will go gets a window: a row of clusters to move to. The
 * order, with a flush between the steps:
 * 1. Files leave the descriptors' clusters and the windows, copy-on-write.
 * 2. The inode tables are copied, and the bitmaps are written at their new locations.
 * 3. The primary descriptors point there. Each changes over in one write.
 * 4. The backups of the descriptors follow, and only then are the old locations free.
 *
 * So after a cut, every descriptor leads to a whole inode table. The descriptors themselves change
 * size later, behind the fence.
 */
#include <inttypes.h>

#include "convert/steps.h"
#include "disk/group.h"
#include "fs/cow.h"
#include "fs/system/resize_inode.h"

#define COPY_BYTES MIB

struct part_move {
	uint32_t group, blocks;
	enum group_part part;
	uint64_t from, to;
};

struct reshaper {
	struct conversion *job;
	struct volume *vol;
	struct space *space;
	struct geometry next;
	struct bitset to_vacate; /* the new descriptors' clusters, and the windows */
	struct bitset fixed;	 /* what no window may cover */
	uint64_t resize_top;	 /* the resize inode's doubly indirect block, or 0 */
	bool occupied;		 /* some cluster to vacate was in use */
	VEC(struct part_move) moves;
};

static bool is_in_the_way(const struct geometry *next, uint64_t block, uint32_t count)
{
	uint32_t group = group_of_block(next, block),
		 last = group_of_block(next, block + count - 1);

	for (; group <= last; group++) {
		uint32_t head = group_head_blocks(next, group);

		if (head && block < group_first_block(next, group) + head)
			return true;
	}
	return false;
}

static errcode_t claim(struct reshaper *reshaper, uint64_t first, uint64_t count)
{
	errcode_t err = bitset_set(&reshaper->to_vacate, first, count);

	reshaper->occupied |= bitset_count(&reshaper->space->clusters, first, count) >
			      bitset_count(&reshaper->fixed, first, count);
	if (!err)
		err = bitset_set(&reshaper->fixed, first, count);
	return err ? err : bitset_set(&reshaper->space->clusters, first, count);
}

static errcode_t claim_heads(struct reshaper *reshaper)
{
	const struct geometry *next = &reshaper->next;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < next->groups; group++) {
		uint32_t blocks = group_head_blocks(next, group);

		if (blocks > group_blocks(next, group))
			return fail(E2C_REFUSED,
				    _("Group %" PRIu32
				      " is too small for its copy of the descriptors."),
				    group);
		if (blocks)
			err = claim(reshaper,
				    cluster_of_block(next, group_first_block(next, group)),
				    ((blocks - 1) >> next->cluster_bits) + 1);
	}
	return err;
}

static errcode_t pin(struct reshaper *reshaper, uint64_t block, uint64_t count)
{
	const struct geometry *geo = &reshaper->vol->geo;

	return bitset_set(&reshaper->fixed, cluster_of_block(geo, block),
			  space_clusters_touched(geo, block, count));
}

/*
 * Bad blocks never move. Shared attribute blocks and the resize inode move only behind the fence.
 */
static errcode_t pin_unmovable(struct reshaper *reshaper)
{
	const struct conversion *job = reshaper->job;
	struct mapping bad = { 0 };
	struct inode inode;
	errcode_t err = inode_read(reshaper->vol, INO_BAD_BLOCKS, &inode);

	if (!err)
		err = mapping_load(reshaper->vol, &inode, &bad);
	for (size_t i = 0; !err && i < bad.runs.count; i++) {
		const struct run *run = &bad.runs.at[i];

		/* Descriptors must not grow onto a bad block, nor give one up as free. */
		if (is_in_the_way(&reshaper->next, run->physical, run->count) ||
		    is_in_the_way(&reshaper->vol->geo, run->physical, run->count))
			err = fail(E2C_REFUSED,
				   _("The descriptors cannot change size: bad block %" PRIu64
				     " lies where a copy of them is, or would go."),
				   run->physical);
		else
			err = pin(reshaper, run->physical, run->count);
	}
	for (size_t i = 0; !err && i < job->needs.shared_xattrs.count; i++)
		err = pin(reshaper, job->needs.shared_xattrs.at[i], 1);
	inode_release(&inode);
	if (!err && volume_has(reshaper->vol, FEAT_RESIZE_INODE))
		err = inode_read(reshaper->vol, INO_RESIZE, &inode);
	if (!err && volume_has(reshaper->vol, FEAT_RESIZE_INODE))
		reshaper->resize_top = resize_inode_top(inode.raw);
	if (!err && reshaper->resize_top)
		err = pin(reshaper, reshaper->resize_top, 1);
	mapping_release(&bad);
	inode_release(&inode);
	return err;
}

/* The first of `count` free clusters in a row within [from, end), or `end`. */
static uint64_t find_free(const struct bitset *used, uint64_t from, uint64_t end, uint64_t count)
{
	while ((from = bitset_find(used, from, end, false)) + count <= end) {
		uint64_t stop = bitset_find(used, from, from + count, true);

		if (stop == from + count)
			return from;
		from = stop;
	}
	return end;
}

/* The same for the row from which the fewest clusters must be moved away. */
static uint64_t find_cheapest(const struct reshaper *reshaper, uint64_t from, uint64_t end,
			      uint64_t count)
{
	const struct bitset *used = &reshaper->space->clusters;
	uint64_t best = end, best_cost = UINT64_MAX, cost = 0, length = 0;

	for (uint64_t cluster = from; cluster < end && best_cost; cluster++) {
		if (bitset_test(&reshaper->fixed, cluster)) {
			cost = length = 0;
			continue;
		}
		cost += bitset_test(used, cluster);
		if (++length > count)
			cost -= bitset_test(used, cluster - count);
		if (length >= count && cost < best_cost) {
			best = cluster + 1 - count;
			best_cost = cost;
		}
	}
	return best;
}

static errcode_t find_window(struct reshaper *reshaper, struct part_move *move)
{
	const struct geometry *geo = &reshaper->vol->geo;
	bool anywhere = volume_has(reshaper->vol, FEAT_FLEX_BG);
	uint64_t count = ((move->blocks - 1) >> geo->cluster_bits) + 1;
	/* A last cluster that is cut short is left out. */
	uint64_t whole = cluster_of_block(geo, geo->blocks);
	uint64_t from = anywhere ? 0 : (uint64_t)move->group * geo->clusters_per_group;
	uint64_t end = anywhere ? whole : MIN(from + geo->clusters_per_group, whole);
	uint64_t first = find_free(&reshaper->space->clusters, from, end, count);

	for (; first == end && from < end; from += geo->clusters_per_group) {
		uint64_t stop = MIN(from + geo->clusters_per_group, end);

		first = find_cheapest(reshaper, from, stop, count);
		first = first == stop ? end : first;
	}
	if (first == end)
		return fail(
			E2C_NO_SPACE,
			_("The wider descriptors displace the tables of group %" PRIu32
			  ", which fit nowhere else. With -O flex_bg they may leave their group."),
			move->group);
	move->to = block_of_cluster(geo, first);
	return claim(reshaper, first, count);
}

static errcode_t plan_moves(struct reshaper *reshaper, enum group_part part)
{
	const struct geometry *geo = &reshaper->vol->geo;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		struct group fields = group_get(reshaper->vol, group);
		struct part_move move = { .group = group,
					  .blocks = group_part_blocks(geo, part),
					  .part = part,
					  .from = *group_location(&fields, part) };

		if (!is_in_the_way(&reshaper->next, move.from, move.blocks))
			continue;
		err = find_window(reshaper, &move);
		if (!err)
			err = vec_push(&reshaper->moves, move);
	}
	return err;
}

/* Finds new blocks for the resize inode and for MMP, which move later. The old ones stay in use. */
static errcode_t move_lone_blocks(const struct reshaper *reshaper)
{
	struct conversion *job = reshaper->job;
	const struct volume *vol = reshaper->vol;
	uint64_t top = reshaper->resize_top;
	errcode_t err = 0;

	if (top && is_in_the_way(&reshaper->next, top, 1))
		err = space_allocate_block(reshaper->space, 0, &top);
	put32(&job->fence.resize_top, (uint32_t)top);
	if (!err && volume_has(vol, FEAT_MMP) &&
	    is_in_the_way(&reshaper->next, get64(vol->super.s_mmp_block), 1))
		err = space_allocate_block(reshaper->space, 0, &job->mmp_block);
	return err;
}

/* Bitmaps need no copy: they are written from memory. */
static errcode_t copy_table(const struct volume *vol, const struct part_move *move, uint8_t *buffer)
{
	const struct geometry *geo = &vol->geo;
	uint64_t from = block_offset(geo, move->from), to = block_offset(geo, move->to);
	uint64_t used = (uint64_t)group_used_slots(vol, move->group) * geo->inode_size;
	uint64_t unused = block_offset(geo, move->blocks) - used;
	errcode_t err = unused ? device_change(vol->dev, to + used, NULL, unused) : 0;

	if (!geometry_tables_are_large(geo))
		device_hint(vol->dev, HINT_MAP, to + used, unused);
	for (uint64_t done = 0; !err && done < used; done += COPY_BYTES) {
		size_t size = (size_t)MIN(used - done, COPY_BYTES);

		err = device_read(vol->dev, from + done, buffer, size);
		if (!err)
			err = device_write(vol->dev, to + done, buffer, size);
	}
	return err;
}

/*
 * Moving files and tables frees their old clusters. Those that are to be vacated must stay taken.
 */
static errcode_t keep_claims(const struct reshaper *reshaper)
{
	const struct bitset *to_vacate = &reshaper->to_vacate;
	errcode_t err = layout_mark(reshaper->vol, &reshaper->space->clusters);

	for (uint64_t first = 0, end = 0; !err && end < to_vacate->size;) {
		first = bitset_find(to_vacate, end, to_vacate->size, true);
		end = bitset_find(to_vacate, first, to_vacate->size, false);
		if (first < end)
			err = bitset_set(&reshaper->space->clusters, first, end - first);
	}
	return err;
}

static errcode_t move_parts(const struct reshaper *reshaper)
{
	struct volume *vol = reshaper->vol;
	uint8_t *buffer = malloc(COPY_BYTES);
	errcode_t err = buffer ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < reshaper->moves.count; i++) {
		const struct part_move *move = &reshaper->moves.at[i];
		struct group fields = group_get(vol, move->group);

		if (move->part == PART_INODE_TABLE) {
			err = copy_table(vol, move, buffer);
			reshaper->job->report.tables_moved++;
		}
		*group_location(&fields, move->part) = move->to;
		group_put(vol, move->group, &fields);
	}
	free(buffer);
	if (!err)
		err = space_publish(reshaper->space);
	if (!err)
		err = convert_commit_backups(vol);
	for (size_t i = 0; !err && i < reshaper->moves.count; i++)
		space_free(reshaper->space, reshaper->moves.at[i].from,
			   reshaper->moves.at[i].blocks);
	return err ? err : keep_claims(reshaper);
}

static errcode_t allocate_saved_descs(const struct reshaper *reshaper)
{
	struct saved_descs *saved = &reshaper->job->saved_descs;
	uint64_t wanted = saved_descs_blocks(&reshaper->next, saved->moves.count);
	errcode_t err = saved->moves.count > SAVED_MOVES_MAX ? E2C_UNSUPPORTED : 0;
	struct run run = { 0 };

	while (!err && saved->blocks.count < wanted) {
		err = space_allocate(reshaper->space, run.physical,
				     (uint32_t)(wanted - saved->blocks.count), &run);
		for (uint32_t i = 0; !err && i < run.count; i++)
			err = vec_push(&saved->blocks, run.physical + i);
	}
	return err;
}

static errcode_t clear_the_way(struct reshaper *reshaper)
{
	errcode_t err = move_lone_blocks(reshaper);

	if (!err && reshaper->occupied)
		err = convert_evacuate(reshaper->job, &reshaper->to_vacate);
	if (!err)
		err = keep_claims(reshaper);
	if (!err && reshaper->moves.count)
		err = move_parts(reshaper);
	if (!err)
		err = allocate_saved_descs(reshaper);
	if (err == E2C_NO_SPACE)
		return fail(
			E2C_NO_SPACE,
			_("There is too little free space to change the size of the descriptors."));
	return err;
}

errcode_t convert_prepare_reshape(struct conversion *job)
{
	struct reshaper reshaper = { .job = job, .vol = job->vol, .space = &job->check.space };
	struct disk_super next = job->vol->super;
	errcode_t err;

	fence_apply(&job->fence, &next);
	if (geometry_from_super(&reshaper.next, &next))
		return fail(E2C_REFUSED, _("The wider descriptors do not fit in one block group."));
	err = bitset_init(&reshaper.to_vacate, job->vol->geo.clusters);
	if (!err)
		err = bitset_init(&reshaper.fixed, job->vol->geo.clusters);
	if (!err)
		err = layout_mark(job->vol, &reshaper.fixed);
	if (!err)
		err = claim_heads(&reshaper);
	if (!err)
		err = pin_unmovable(&reshaper);
	/* Inode tables are the hardest to place, so they go first. */
	for (enum group_part part = 0; !err && part < PART_COUNT; part++)
		err = plan_moves(&reshaper, part);
	if (!err)
		err = clear_the_way(&reshaper);
	bitset_release(&reshaper.to_vacate);
	bitset_release(&reshaper.fixed);
	vec_release(&reshaper.moves);
	return err;
}
