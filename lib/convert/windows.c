/*
 * Finds each bitmap and inode table its window: the row of clusters that it will have. In order:
 * 1. The descriptors take their new places.
 * 2. From the start of the disk, each inode table that is to grow takes the blocks after it, unless
 *    they are taken or bad. With flex_bg those hold the next tables, which so give way.
 * 3. Each table and bitmap that gave way gets a window nearby. It moves there while the file system
 *    is readable, so that window may cover only what can leave before.
 *
 * The place of a table that gives way is used again, so the job needs little more free space than
 * it keeps.
 */
#include "convert/windows.h"

#include <inttypes.h>

#include "fs/system/bad_blocks.h"
#include "fs/system/resize_inode.h"

/* Within so many groups, a free window is better than a nearer one that files must leave. */
#define NEAR_GROUPS 128U

struct planner {
	struct conversion *job;
	const struct volume *vol;
	struct space *space;
	struct windows *windows;
	const struct geometry *next;
	struct bitset taken;   /* by block, since with bigalloc a group's parts share clusters */
	struct bitset staying; /* the groups whose tables grow where they are */
	struct bitset fixed;   /* the clusters that no window of step 3 may cover */
};

uint64_t windows_growth(const struct conversion *job)
{
	const struct geometry *geo = &job->vol->geo;

	return div_round_up((uint64_t)geo->inodes * (job->report.inode_size - geo->inode_size),
			    (uint64_t)geo->block_size << geo->cluster_bits);
}

errcode_t windows_lack(const struct conversion *job, uint64_t clusters)
{
	const struct geometry *geo = &job->vol->geo;
	uint64_t blocks = clusters << geo->cluster_bits;

	if (!goal_grows_inodes(job))
		return fail(
			E2C_NO_SPACE,
			_("There is too little free space to change the size of the descriptors."));
	return fail(E2C_NO_SPACE,
		    P_("There is too little free space for the larger inodes: at least %" PRIu64
		       " more block (%" PRIu64 " KiB) must be free.",
		       "There is too little free space for the larger inodes: at least %" PRIu64
		       " more blocks (%" PRIu64 " KiB) must be free.",
		       blocks),
		    blocks, (uint64_t)(block_offset(geo, blocks) / KIB));
}

static bool touches_descriptors(const struct geometry *geo, uint64_t block, uint32_t count)
{
	uint32_t group = group_of_block(geo, block), last = group_of_block(geo, block + count - 1);

	for (; group <= last; group++) {
		uint32_t head = group_head_blocks(geo, group);

		if (head && block < group_first_block(geo, group) + head)
			return true;
	}
	return false;
}

static errcode_t claim(struct planner *planner, uint64_t block, uint64_t blocks)
{
	uint64_t first = cluster_of_block(planner->next, block);
	uint64_t count = space_clusters_touched(planner->next, block, blocks);
	errcode_t err = bitset_set(&planner->windows->to_vacate, first, count);

	planner->windows->occupied += bitset_count(&planner->space->clusters, first, count) -
				      bitset_count(&planner->fixed, first, count);
	if (!err)
		err = bitset_set(&planner->taken, block, blocks);
	if (!err)
		err = bitset_set(&planner->fixed, first, count);
	return err ? err : bitset_set(&planner->space->clusters, first, count);
}

static errcode_t claim_heads(struct planner *planner)
{
	const struct geometry *next = planner->next;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < next->groups; group++) {
		uint32_t blocks = group_head_blocks(next, group);

		if (blocks > group_blocks(next, group))
			return fail(E2C_REFUSED,
				    _("Group %" PRIu32
				      " is too small for its copy of the descriptors."),
				    group);
		if (blocks)
			err = claim(planner, group_first_block(next, group), blocks);
	}
	return err;
}

static errcode_t pin(struct planner *planner, uint64_t block, uint64_t count)
{
	return bitset_set(&planner->fixed, cluster_of_block(planner->next, block),
			  space_clusters_touched(planner->next, block, count));
}

/* Neither a bad block nor a block of their list ever moves. */
static errcode_t pin_bad(struct planner *planner, uint64_t block, uint32_t count)
{
	errcode_t err = bitset_set(&planner->taken, block, count);

	/* Descriptors must not grow onto a bad block, nor give one up as free. */
	if (fence_reshapes(&planner->job->fence) &&
	    (touches_descriptors(planner->next, block, count) ||
	     touches_descriptors(&planner->vol->geo, block, count)))
		return fail(E2C_REFUSED,
			    _("The descriptors cannot change size: bad block %" PRIu64
			      " lies where a copy of them is, or would go."),
			    block);
	return err ? err : pin(planner, block, count);
}

static errcode_t pin_bad_blocks(struct planner *planner)
{
	struct mapping bad = { 0 };
	errcode_t err = bad_blocks_load(planner->vol, &bad);

	for (size_t i = 0; !err && i < bad.runs.count; i++)
		err = pin_bad(planner, bad.runs.at[i].physical, bad.runs.at[i].count);
	for (size_t i = 0; !err && i < bad.tree_blocks.count; i++)
		err = pin_bad(planner, bad.tree_blocks.at[i], 1);
	mapping_release(&bad);
	return err;
}

/* Shared attribute blocks and the resize inode move only behind the fence. */
static errcode_t pin_late_movers(struct planner *planner)
{
	const u64_vec *shared = &planner->job->needs.shared_xattrs;
	uint64_t *top = &planner->windows->resize_top;
	struct inode inode;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < shared->count; i++)
		err = pin(planner, shared->at[i], 1);
	if (err || !volume_has(planner->vol, FEAT_RESIZE_INODE))
		return err;
	err = inode_read(planner->vol, INO_RESIZE, &inode);
	*top = err ? 0 : resize_inode_top(inode.raw);
	inode_release(&inode);
	return *top ? pin(planner, *top, 1) : err;
}

static bool can_grow_in_place(const struct planner *planner, uint32_t group, uint64_t table)
{
	const struct geometry *next = planner->next;

	return blocks_are_valid(next, table, next->table_blocks) &&
	       !bitset_count(&planner->taken, table, next->table_blocks) &&
	       (volume_has(planner->vol, FEAT_FLEX_BG) ||
		group_of_block(next, table + next->table_blocks - 1) == group);
}

static errcode_t claim_in_place(struct planner *planner)
{
	struct table {
		uint64_t block;
		uint32_t group;
	};
	VEC(struct table) tables = { 0 };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < planner->next->groups; group++)
		err = vec_push(&tables,
			       (struct table){ group_get(planner->vol, group).inode_table, group });
	if (!err)
		err = vec_sort_by_key(&tables);
	for (size_t i = 0; !err && i < tables.count; i++) {
		if (!can_grow_in_place(planner, tables.at[i].group, tables.at[i].block))
			continue;
		err = claim(planner, tables.at[i].block, planner->next->table_blocks);
		if (!err)
			err = bitset_set(&planner->staying, tables.at[i].group, 1);
	}
	vec_release(&tables);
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
static uint64_t find_cheapest(const struct planner *planner, uint64_t from, uint64_t end,
			      uint64_t count)
{
	const struct bitset *used = &planner->space->clusters;
	uint64_t best = end, best_cost = UINT64_MAX, cost = 0, length = 0;

	for (uint64_t cluster = from; cluster < end && best_cost; cluster++) {
		if (bitset_test(&planner->fixed, cluster)) {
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

/* The first cluster of a window that starts in one of `groups` from this one on, or UINT64_MAX. */
static uint64_t find_in_groups(const struct planner *planner, uint32_t group, uint32_t groups,
			       uint64_t count, bool only_free)
{
	const struct geometry *geo = planner->next;
	uint64_t from = (uint64_t)group * geo->clusters_per_group, first;
	uint64_t end = from + (uint64_t)groups * geo->clusters_per_group;

	if (volume_has(planner->vol, FEAT_FLEX_BG))
		end += count - 1;
	end = MIN(end,
		  cluster_of_block(geo, geo->blocks)); /* without a last one that is cut short */
	first = only_free ? find_free(&planner->space->clusters, from, end, count)
			  : find_cheapest(planner, from, end, count);
	return first == end ? UINT64_MAX : first;
}

static errcode_t find_window(struct planner *planner, struct part_move *move)
{
	const struct geometry *geo = planner->next;
	bool anywhere = volume_has(planner->vol, FEAT_FLEX_BG);
	uint32_t blocks = group_part_blocks(geo, move->part);
	uint32_t home = anywhere ? group_of_block(geo, move->from) : move->group;
	uint64_t count = ((blocks - 1) >> geo->cluster_bits) + 1;
	uint64_t first = find_in_groups(planner, home, anywhere ? NEAR_GROUPS : 1, count, true);

	for (uint64_t i = 0; first == UINT64_MAX && i < (anywhere ? geo->groups : 1); i++)
		first = find_in_groups(planner, (uint32_t)((home + i) % geo->groups), 1, count,
				       false);
	if (first == UINT64_MAX)
		return fail(E2C_NO_SPACE,
			    anywhere ? _("The tables of group %" PRIu32
					 " must move, and fit nowhere else.")
				     : _("The tables of group %" PRIu32
					 " must move, and fit nowhere else. With -O flex_bg they "
					 "may leave their group."),
			    move->group);
	move->to = block_of_cluster(geo, first);
	return claim(planner, move->to, blocks);
}

static bool gives_way(const struct planner *planner, const struct part_move *move)
{
	if (move->part == PART_INODE_TABLE && goal_grows_inodes(planner->job))
		return !bitset_test(&planner->staying, move->group);
	return bitset_count(&planner->taken, move->from,
			    group_part_blocks(planner->next, move->part));
}

static errcode_t plan_moves(struct planner *planner, enum group_part part)
{
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < planner->next->groups; group++) {
		struct group fields = group_get(planner->vol, group);
		struct part_move move = { group, part, *group_location(&fields, part) };

		if (!gives_way(planner, &move))
			continue;
		err = find_window(planner, &move);
		if (!err)
			err = vec_push(&planner->windows->moves, move);
	}
	return err;
}

static errcode_t place_all(struct planner *planner)
{
	const struct geometry *geo = &planner->vol->geo;
	errcode_t err = bitset_init(&planner->windows->to_vacate, geo->clusters);

	if (!err)
		err = bitset_init(&planner->taken, geo->blocks);
	if (!err)
		err = bitset_init(&planner->staying, geo->groups);
	if (!err)
		err = bitset_init(&planner->fixed, geo->clusters);
	if (!err)
		err = layout_mark(planner->vol, &planner->fixed);
	if (!err)
		err = claim_heads(planner);
	if (!err)
		err = pin_bad_blocks(planner);
	if (!err && goal_grows_inodes(planner->job))
		err = claim_in_place(planner);
	if (!err)
		err = pin_late_movers(planner);
	/* Inode tables are the hardest to place, so they go first. */
	for (enum group_part part = 0; !err && part < PART_COUNT; part++)
		err = plan_moves(planner, part);
	return err;
}

errcode_t windows_plan(struct conversion *job, struct windows *windows)
{
	struct planner planner = { job, job->vol, &job->check.space, windows, &windows->next };
	uint64_t spare = space_free_clusters(planner.space);
	struct disk_super next = job->vol->super;
	errcode_t err;

	fence_apply(&job->fence, &next);
	if (geometry_from_super(&windows->next, &next))
		err = fail(E2C_REFUSED, _("The wider descriptors do not fit in one block group."));
	else
		err = place_all(&planner);
	bitset_release(&planner.taken);
	bitset_release(&planner.staying);
	bitset_release(&planner.fixed);
	if ((err == E2C_REFUSED || err == E2C_NO_SPACE) && windows_growth(job) > spare)
		return windows_lack(job, windows_growth(job) - spare);
	return err;
}

void windows_release(struct windows *windows)
{
	bitset_release(&windows->to_vacate);
	vec_release(&windows->moves);
}
