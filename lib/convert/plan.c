/*
 * The part of a conversion that could still be refused, mostly for lack of space. It runs on a
 * rehearsal, whose commit repeats its writes with the flushes between them:
 * 1. Stale inode fields are cleared, and then the superblock's clean flag, so that after a cut the
 *    next boot checks. Hidden files that are to go are removed.
 * 2. Block maps become extent trees, if space is short.
 * 3. Tables and files leave the place of the wider descriptors and of the larger inode tables.
 * 4. Directories that have no room for checksums are rewritten.
 *
 * Steps 2 to 4 change an inode or a descriptor in one write, after what it will point to is on the
 * disk. A cut leaves each of them wholly old or wholly new, and at worst wrong bitmaps, counts and
 * quota, which a rerun or e2fsck -p puts right.
 */
#include "convert/extents.h"
#include "convert/hidden.h"
#include "convert/windows.h"
#include "fs/cow.h"

/* With fewer clusters than this to spare, block maps go first, as they free some. */
#define TIGHT_CLUSTERS 16384U

errcode_t convert_block_maps(struct conversion *job)
{
	job->extents_pending = false;
	job->report.block_maps = 0;
	return extents_convert(&job->check.space, &job->check.usage,
			       goal_has(job, FEAT_METADATA_CSUM), &job->report.block_maps);
}

errcode_t convert_store_quota(struct conversion *job)
{
	return volume_has(job->vol, FEAT_QUOTA) ? quota_set(job->vol, &job->check.usage) : 0;
}

/* Block maps can be too many for an overlay, so they are rehearsed only if they might not fit. */
static errcode_t block_maps_if_tight(struct conversion *job, uint64_t margin)
{
	if (!job->extents_pending ||
	    space_free_clusters(&job->check.space) >= job->needs.tree_blocks + margin)
		return 0;
	return convert_block_maps(job);
}

static errcode_t make_room(struct conversion *job)
{
	struct rewrite *room = &job->room;
	errcode_t err;

	*room = (struct rewrite){ .space = &job->check.space,
				  .usage = &job->check.usage,
				  .goal = REWRITE_ROOM,
				  .inos = job->needs.tight.at,
				  .count = job->needs.tight.count };
	err = dir_rewrite(room);
	job->report.directories = room->rewritten;
	if (err || !room->missed.count)
		return err;
	return fail(room->missed.at->why,
		    P_("No room for checksums can be made in %zu directory.",
		       "No room for checksums can be made in %zu directories.", room->missed.count),
		    room->missed.count);
}

/*
 * Clears the clean flag and changes the features that need no work. Then it puts right what an
 * earlier run may have left half done, and removes the hidden files that are to go.
 */
static errcode_t mark_unfinished(struct conversion *job)
{
	struct volume *vol = job->vol;
	errcode_t err = get16(job->fence.jobs) ? fence_admit(&vol->super) : 0;

	if (!err)
		err = convert_clear_stale_fields(job);
	if (err)
		return err;
	put16(&vol->super.s_state, get16(vol->super.s_state) & (uint16_t)~STATE_CLEAN);
	if (goal_grows_inodes(job) ||
	    !all_zero(job->report.goal.s_features, sizeof(job->report.goal.s_features)))
		super_allow_features(&vol->super);
	convert_adopt_flags(job, SET_FIRST);
	convert_adopt_flags(job, CLEAR_FIRST);
	if (volume_has(vol, FEAT_DIR_INDEX)) /* an index that is built now depends on it */
		super_choose_hash_sign(&vol->super);
	/*
	 * No checker runs while the superblock names a journal that is not there, so that goes with
	 * the clean flag. It must outlast an orphan file, though.
	 */
	if (job->report.hidden.journal_unreachable && !volume_has(vol, FEAT_ORPHAN_FILE))
		hidden_forget_journal(vol, 0);
	err = volume_commit_super(vol);
	if (!err && job->report.resumed)
		err = space_publish(&job->check.space);
	if (!err && job->check.counts[PROBLEM_INDEX_OTHER_LIMIT] && !vol->csum.enabled)
		err = stamp_raise_limits(vol, &job->needs.indexed);
	if (!err && job->check.counts[PROBLEM_ORPHAN_BLOCK])
		err = orphan_file_reset(vol);
	return err ? err : hidden_remove(job);
}

static errcode_t prepare(struct conversion *job)
{
	const struct convert_report *report = &job->report;
	errcode_t err = mark_unfinished(job);

	job->extents_pending = job->needs.block_maps;
	job->report.block_maps = job->needs.block_maps;
	if (!err)
		err = convert_change_structures(job);
	if (!err)
		err = block_maps_if_tight(job, MIN(job->vol->geo.clusters / 8, TIGHT_CLUSTERS) +
						       windows_growth(job));
	if (!err && goal_reshapes(job))
		err = convert_prepare_reshape(job);
	if (!err)
		err = make_room(job);
	if (!err && goal_adds(job, FEAT_MMP))
		err = space_allocate_block(&job->check.space, 0, &job->mmp_block);
	if (!err)
		err = hidden_measure(job);
	/* No block that was placed since the check adds more than one tree block. */
	if (!err)
		err = block_maps_if_tight(job, report->blocks_moved + job->room.blocks_written +
						       report->hidden.clusters);
	if (!err)
		err = hidden_admit_space(job, job->extents_pending ? job->needs.tree_blocks : 0);
	if (!err)
		err = hidden_switch_fast_commits(job, false);
	if (!err)
		err = journal_backup_refresh(job->vol);
	return err ? err : convert_store_quota(job);
}

static uint64_t estimate_bytes(const struct conversion *job)
{
	const struct convert_report *report = &job->report;
	const struct geometry *geo = &job->vol->geo;
	uint64_t blocks = job->room.blocks_written + report->blocks_moved +
			  report->tables_moved * geo->table_blocks + job->needs.tree_blocks +
			  (report->hidden.clusters << geo->cluster_bits);
	uint64_t inodes = report->objects[KIND_INODE] + report->block_maps;

	for (uint32_t group = 0; group < geo->groups; group++) {
		struct group_head head = group_head(geo, group);

		blocks += head.has_super + (report->depth == DEPTH_FULL ? head.desc_count : 0);
	}
	for (enum csum_kind kind = KIND_EXTENT; kind < KIND_COUNT; kind++)
		blocks += report->objects[kind];
	if (job->vol->csum.enabled && !goal_has(job, FEAT_METADATA_CSUM))
		blocks += job->needs.indexed.count;
	return block_offset(geo, blocks) + inodes * geo->inode_size +
	       (goal_grows_inodes(job) ? (uint64_t)geo->inodes * report->inode_size : 0);
}

errcode_t convert_plan(struct conversion *job)
{
	struct convert_report *report = &job->report;
	errcode_t err = report->depth == DEPTH_FULL ? prepare(job) : 0;
	bool fenced = false;

	if (!err)
		err = convert_checksums_need_fence(job, &fenced);
	if (!err)
		err = convert_note_fence(job, fenced);
	if (!err)
		err = convert_admit_journal(job);
	if (!err && report->depth != DEPTH_NOTHING)
		report->bytes = estimate_bytes(job);
	return err;
}

void convert_release(struct conversion *job)
{
	journal_recovery_release(&job->report.recovery);
	check_result_release(&job->check);
	vec_release(&job->room.missed);
	convert_needs_release(&job->needs);
	saved_descs_release(&job->saved_descs);
	*job = (struct conversion){ .vol = job->vol, .mmp = job->mmp, .request = job->request };
}
