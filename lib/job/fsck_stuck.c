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

static bool has_caveat(const struct repair_outcome *outcome, enum caveat caveat)
{
	for (size_t i = 0; i < outcome->caveats.count; i++)
		if (outcome->caveats.at[i].caveat == caveat)
			return true;
	return false;
}

/*
 * The user was told of no loss by the move, so one that would cut a file short is not written. What
 * can move does so even if something else has a fixed place.
 */
static errcode_t move_off(struct fsck_job *job, const struct repair_options *options,
			  const u64_vec *blocks)
{
	struct volume *vol = &job->target.vol;
	struct repair_outcome outcome = { 0 };
	struct bad_blocks_change change = { 0 };
	errcode_t err = volume_mark_unclean(vol);
	bool moved, all;

	if (!err)
		err = bad_blocks_update(&job->outcome.check.space, blocks, false, options->now,
					&change);
	if (!err)
		err = repair_volume(vol, options, &outcome);
	moved = outcome.verdict <= VERDICT_REPAIRED && !has_caveat(&outcome, CAVEAT_HOLES);
	all = moved && !change.ignored && !has_caveat(&outcome, CAVEAT_BAD_BLOCKS);
	if (!err && moved) {
		check_result_release(&job->outcome.check);
		job->outcome.check = outcome.check;
		outcome.check = (struct check_result){ 0 };
		err = job_fsck_commit(job);
	}
	repair_outcome_release(&outcome);
	if (err || all)
		return err;
	job->failed_on_damage = true;
	return fail(E2C_REFUSED,
		    _("Blocks from %" PRIu64 " on stay unreadable after they are rewritten, and "
		      "what lies on them cannot all be moved."),
		    blocks->at[0]);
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
