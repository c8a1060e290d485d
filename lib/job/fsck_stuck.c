/*
 * Sectors that stay bad after a repair has rewritten them. Their contents are then only in memory,
 * so their blocks go on the list of bad blocks, and a second repair moves whatever lies on them.
 *
 * The clean flag is clear throughout. After a power cut those blocks are unreadable as before, and
 * the next run recovers them from the same sources.
 */
#include <inttypes.h>

#include "fs/system/bad_blocks.h"
#include "io/bad_ranges.h"
#include "job/fsck_steps.h"

/* Nothing reads a backup of the reserved descriptor blocks, and e2fsck objects to one on the list.
 */
static bool is_idle(const struct geometry *geo, uint64_t block)
{
	uint32_t group = block < geo->first_data_block ? 0 : group_of_block(geo, block);
	struct group_head head = group_head(geo, group);

	return group && block - (head.desc_block + head.desc_count) < head.reserved_count;
}

static errcode_t list_stuck(const struct volume *vol, u64_vec *blocks)
{
	const struct geometry *geo = &vol->geo;
	struct byte_range stuck = { 0 };
	errcode_t err = 0;

	blocks->count = 0;
	while (!err && bad_ranges_next(vol->dev, BAD_STUCK, stuck.end,
				       block_offset(geo, geo->blocks), &stuck)) {
		stuck.end = round_up(stuck.end, geo->block_size);
		for (uint64_t block = stuck.from >> geo->block_bits;
		     !err && block < stuck.end >> geo->block_bits; block++)
			err = is_idle(geo, block) ? 0 : vec_push(blocks, block);
	}
	return err;
}

/* Nothing that the user was not told of may be lost by the move. */
static bool all_was_moved(const struct repair_outcome *outcome)
{
	for (size_t i = 0; i < outcome->caveats.count; i++)
		if (outcome->caveats.at[i].caveat == CAVEAT_HOLES ||
		    outcome->caveats.at[i].caveat == CAVEAT_BAD_BLOCKS)
			return false;
	return outcome->verdict <= VERDICT_REPAIRED;
}

static errcode_t move_off(struct fsck_job *job, const struct repair_options *options,
			  const u64_vec *blocks)
{
	struct volume *vol = &job->target.vol;
	struct repair_outcome outcome = { 0 };
	struct bad_blocks_change change = { 0 };
	errcode_t err = volume_mark_unclean(vol);

	if (!err)
		err = bad_blocks_update(&job->outcome.check.space, blocks, false, options->now,
					&change);
	if (!err && !change.ignored)
		err = repair_volume(vol, options, &outcome);
	if (!err && (change.ignored || !all_was_moved(&outcome))) {
		job->failed_on_damage = true;
		err = fail(E2C_REFUSED,
			   _("Block %" PRIu64 " stays unreadable after it is rewritten, and what "
			     "lies on the bad blocks cannot all be moved."),
			   blocks->at[0]);
	}
	if (!err) {
		check_result_release(&job->outcome.check);
		job->outcome.check = outcome.check;
		outcome.check = (struct check_result){ 0 };
	}
	repair_outcome_release(&outcome);
	return err ? err : job_fsck_commit(job);
}

errcode_t job_fsck_commit_repair(struct fsck_job *job, struct repair_options options)
{
	u64_vec blocks = { 0 };
	errcode_t err;

	options.observer = NULL;
	bad_ranges_hold_stuck(job->target.disk, true);
	err = job_fsck_commit(job);
	if (!err)
		err = list_stuck(&job->target.vol, &blocks);
	/* A new place may turn out to be bad too. */
	while (!err && blocks.count > job->stuck_blocks) {
		job->stuck_blocks = blocks.count;
		job->early_repairs = true;
		err = move_off(job, &options, &blocks);
		if (!err)
			err = list_stuck(&job->target.vol, &blocks);
	}
	bad_ranges_hold_stuck(job->target.disk, false);
	vec_release(&blocks);
	return err;
}
