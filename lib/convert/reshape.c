/*
 * Clears the way for descriptors of another size and for larger inodes, while the file system stays
 * readable. windows.c has said what moves where. The order, with a flush between the steps:
 * 1. Files leave the descriptors' clusters and the windows, copy-on-write.
 * 2. If a table moves, the backups are fenced: they would lead to its old copy.
 * 3. The inode tables are copied, and the bitmaps are written at their new locations.
 * 4. The primary descriptors point there. Each changes over in one write.
 * 5. The backups follow, and only then are the old locations free.
 *
 * So after a cut, every descriptor leads to a whole inode table. The descriptors and the inodes
 * themselves change size later, behind the fence.
 */
#include "convert/windows.h"
#include "io/overlay.h"

static bool is_in_the_way(const struct windows *windows, uint64_t block)
{
	return bitset_test(&windows->to_vacate, cluster_of_block(&windows->next, block));
}

/* Finds new blocks for the resize inode and for MMP, which move later. The old ones stay in use. */
static errcode_t move_lone_blocks(struct conversion *job, struct windows *windows)
{
	const struct volume *vol = job->vol;
	uint64_t top = windows->resize_top;
	errcode_t err = 0;

	if (top && is_in_the_way(windows, top)) {
		err = space_allocate_block(&job->check.space, 0, &top);
		windows->occupied -= !err && windows->occupied;
	}
	if (fence_reshapes(&job->fence) || top != windows->resize_top)
		put32(&job->fence.resize_top, (uint32_t)top);
	if (!err && volume_has(vol, FEAT_MMP) &&
	    is_in_the_way(windows, get64(vol->super.s_mmp_block)))
		err = space_allocate_block(&job->check.space, 0, &job->mmp_block);
	return err;
}

/* Bitmaps need no copy: they are written from memory. */
static errcode_t copy_table(const struct volume *vol, const struct part_move *move)
{
	const struct geometry *geo = &vol->geo;
	uint64_t to = block_offset(geo, move->to);
	uint64_t used = (uint64_t)group_used_slots(vol, move->group) * geo->inode_size;
	uint64_t unused = block_offset(geo, geo->table_blocks) - used;
	errcode_t err = device_change(vol->dev, to + used, NULL, unused);

	if (!geometry_tables_are_large(geo))
		device_hint(vol->dev, HINT_MAP, to + used, unused);
	return err ? err : overlay_copy(vol->dev, to, block_offset(geo, move->from), used);
}

static errcode_t move_parts(struct conversion *job, const struct windows *windows)
{
	struct volume *vol = job->vol;
	struct space *space = &job->check.space;
	size_t count = windows->moves.count;
	bool tables = windows->moves.at->part == PART_INODE_TABLE;
	errcode_t err = tables ? convert_fence_backups(vol) : 0;

	for (size_t i = 0; !err && i < count; i++) {
		const struct part_move *move = &windows->moves.at[i];
		struct group fields = group_get(vol, move->group);

		if (move->part == PART_INODE_TABLE) {
			err = copy_table(vol, move);
			job->report.tables_moved++;
		}
		*group_location(&fields, move->part) = move->to;
		group_put(vol, move->group, &fields);
		runtime_progress(vol->runtime, N_("moving inode tables"), i + 1, count);
	}
	if (!err)
		err = space_publish(space);
	if (!err && tables)
		err = convert_fence_backups(vol);
	if (!err)
		err = convert_commit_backups(vol);
	for (size_t i = 0; !err && i < count; i++)
		space_free(space, windows->moves.at[i].from,
			   group_part_blocks(&vol->geo, windows->moves.at[i].part));
	return err ? err : convert_keep_vacated(job, &windows->to_vacate);
}

static errcode_t allocate_saved_descs(struct conversion *job, const struct windows *windows)
{
	struct saved_descs *saved = &job->saved_descs;
	struct space *space = &job->check.space;
	uint64_t wanted = saved_descs_blocks(&job->fence, &windows->next, saved->moves.count);
	errcode_t err = saved->moves.count > SAVED_MOVES_MAX ? E2C_UNSUPPORTED : 0;
	struct run run = { 0 };

	while (!err && saved->blocks.count < wanted) {
		uint64_t rest = wanted - saved->blocks.count;

		err = space_allocate(space, run.physical, (uint32_t)rest, &run);
		if (err == E2C_NO_SPACE)
			return windows_lack(job, ((rest - 1) >> windows->next.cluster_bits) + 1);
		for (uint32_t i = 0; !err && i < run.count; i++)
			err = vec_push(&saved->blocks, run.physical + i);
	}
	return err;
}

static errcode_t clear_the_way(struct conversion *job, struct windows *windows)
{
	errcode_t err = move_lone_blocks(job, windows);

	if (err == E2C_NO_SPACE)
		return windows_lack(job, MAX(windows->occupied, 1));
	if (!err && windows->occupied)
		err = convert_evacuate(job, windows);
	if (!err)
		err = journal_backup_refresh(job->vol);
	if (!err && windows->moves.count)
		err = move_parts(job, windows);
	return err ? err : allocate_saved_descs(job, windows);
}

errcode_t convert_prepare_reshape(struct conversion *job)
{
	struct windows windows = { 0 };
	errcode_t err = windows_plan(job, &windows);

	if (!err)
		err = clear_the_way(job, &windows);
	windows_release(&windows);
	return err;
}
