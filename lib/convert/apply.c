/*
 * The part of a conversion that follows the commit of its plan. The journal is adapted first. A
 * change of the superblock alone then writes nothing but superblocks. A full one goes in this
 * order:
 * 1. The MMP block leaves the place of the wider descriptors or the larger inode tables.
 * 2. Block maps become extent trees, unless the plan has done that.
 * 3. Checksums go on. They precede the fence, so that whoever finishes that has done a whole
 *    upgrade.
 * 4. The UUID, the seed and the sizes of descriptors and inodes change, and the resize inode goes,
 *    if need be behind the fence.
 * 5. Checksums go off, and MMP goes on or off.
 * 6. A new journal, quota files and an orphan file are made.
 * 7. The bitmaps, the descriptors and the backups are written, and last the primary superblock with
 *    its clean flag.
 *
 * The plan has cleared the clean flag, so after a cut the next boot checks, and a rerun knows that
 * it resumes. Each step leaves a file system that e2fsck -p can bring back, or a fence.
 */
#include "convert/hidden.h"
#include "fs/cow.h"
#include "fs/system/resize_inode.h"

/* Nothing has verified the geometry, so only what is a superblock already is overwritten. */
static errcode_t refresh_backup_supers(const struct volume *vol)
{
	errcode_t err = 0;

	for (uint32_t group = 1; !err && group < vol->geo.groups; group++) {
		struct disk_super old;

		if (!group_has_super(&vol->geo, group))
			continue;
		err = device_read(vol->dev, super_offset(&vol->geo, group), &old, sizeof(old));
		if (!err && get16(old.s_magic) == SUPER_MAGIC &&
		    get32(old.s_mkfs_time) == get32(vol->super.s_mkfs_time))
			err = volume_write_backup_super(vol, group);
	}
	return err ? err : device_flush(vol->dev);
}

static errcode_t apply_settings(const struct conversion *job)
{
	super_set_write_time(&job->vol->super, job->request->now);
	return convert_settings_apply(&job->request->settings, &job->vol->super);
}

static void adopt_identity(struct volume *vol, const struct fence_state *state)
{
	fence_apply(state, &vol->super);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
}

/*
 * A new UUID or stored seed goes to the backups first, so that after a cut a rerun still finds it
 * missing from the primary.
 */
static errcode_t change_superblock(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct fence_state state;
	errcode_t err = apply_settings(job);

	convert_goal_identity(job, &state);
	if (!err && (get16(state.jobs) || job->report.hidden.abandons_journal ||
		     goal_differs(job, FEAT_METADATA_CSUM_SEED))) {
		adopt_identity(vol, &state);
		err = refresh_backup_supers(vol);
	}
	return err ? err : volume_commit_super(vol);
}

errcode_t convert_finish_fenced(struct conversion *job)
{
	struct fence_state state;
	errcode_t err = fence_read(&job->vol->super, &state);

	if (err)
		return err;
	job->report.finished_jobs = get16(state.jobs);
	err = fence_finish(job->vol);
	return err ? err : mmp_refresh(*job->mmp);
}

errcode_t convert_behind_fence(struct conversion *job, struct fence_state *state)
{
	struct volume *vol = job->vol;
	struct space *space = &job->check.space;
	errcode_t err = space_publish(space);

	if (!err)
		err = fence_raise(vol, state, &job->saved_descs);
	if (!err)
		err = fence_finish(vol);
	if (!err)
		err = mmp_refresh(*job->mmp);
	space_release(space);
	return err ? err : space_load(space, vol);
}

/* The check has proved that the block is the inode's own. */
static errcode_t note_resize_top(const struct volume *vol, struct fence_state *state)
{
	struct inode inode;
	errcode_t err = inode_read(vol, INO_RESIZE, &inode);

	if (!err)
		put32(&state->resize_top, (uint32_t)resize_inode_top(inode.raw));
	inode_release(&inode);
	return err;
}

static errcode_t change_identity(struct conversion *job)
{
	struct fence_state state;
	errcode_t err;

	if (!convert_goal_identity(job, &state)) {
		adopt_identity(job->vol, &state);
		return 0;
	}
	state.resize_top = job->fence.resize_top;
	err = fence_drops_resize_inode(&state) ? note_resize_top(job->vol, &state) : 0;
	return err ? err : convert_behind_fence(job, &state);
}

/* Storing the bitmaps extends the used part of each table again, to its last inode in use. */
static void count_unused_inodes(struct volume *vol)
{
	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		fields.itable_unused = vol->geo.inodes_per_group;
		group_put(vol, group, &fields);
	}
}

static errcode_t conclude(struct conversion *job)
{
	struct volume *vol = job->vol;
	errcode_t err;

	if (job->request->as_tune2fs && volume_has(vol, FEAT_UNINIT_BG) &&
	    job->request->features.wishes[FEAT_UNINIT_BG] == WISH_ON)
		count_unused_inodes(vol);
	err = space_publish(&job->check.space);
	fence_forget(&vol->super);
	convert_adopt_flags(job, SET_LAST);
	if (!volume_has(vol, FEAT_METADATA_CSUM_SEED))
		put32(&vol->super.s_checksum_seed, 0);
	if (!err)
		err = apply_settings(job);
	if (!err)
		err = convert_commit_backups(vol);
	put16(&vol->super.s_state, get16(vol->super.s_state) | STATE_CLEAN);
	return err ? err : volume_commit_super(vol);
}

static errcode_t change_in_full(struct conversion *job)
{
	const struct volume *vol = job->vol;
	bool checksums = goal_has(job, FEAT_METADATA_CSUM), resumed = job->report.resumed;
	errcode_t err = 0;

	if (job->mmp_block && volume_has(vol, FEAT_MMP))
		err = convert_move_mmp(job);
	if (!err && job->extents_pending) {
		err = convert_block_maps(job);
		if (!err)
			err = convert_store_quota(job);
	}
	if (!err && checksums && (!vol->csum.enabled || resumed))
		err = convert_enable_checksums(job);
	if (!err)
		err = change_identity(job);
	if (!err && !checksums &&
	    (vol->csum.enabled || resumed || goal_differs(job, FEAT_UNINIT_BG)))
		err = convert_disable_checksums(job);
	if (!err && goal_differs(job, FEAT_MMP))
		err = goal_has(job, FEAT_MMP) ? convert_enable_mmp(job) : convert_disable_mmp(job);
	if (!err)
		err = hidden_add(job);
	return err ? err : conclude(job);
}

errcode_t convert_apply(struct conversion *job)
{
	errcode_t err;

	if (job->report.depth == DEPTH_NOTHING)
		return 0;
	err = hidden_detach_journal(job);
	if (!err)
		err = convert_adapt_journal(job);
	if (!err)
		err = hidden_switch_fast_commits(job, true);
	if (err)
		return err;
	return job->report.depth == DEPTH_FULL ? change_in_full(job) : change_superblock(job);
}
