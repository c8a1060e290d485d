/* The order of the sources, and their turns. */
#include "recover/sources.h"

#include "fs/rehearsal.h"

/* Each round can uncover one more level: a table, an inode, the levels of a tree, a directory. */
#define ROUNDS_MAX 32U

/* Best first. Flipped bits come before them all. */
static recovery_source_fn *const sources[] = {
	recover_misdirected, /* before anything is put back over such a write */
	recover_from_journal,	 recover_journal_inode, /* before any search for ownerless blocks */
	recover_garbled_extents, recover_from_strays,
};

bool recovery_sees_all_tables(const struct recovery *recovery)
{
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		if (problem_row(problem)->subject == SUBJECT_DESC &&
		    recovery->check->counts[problem])
			return false;
	return recovery->check->complete;
}

/* The clean flag goes first, so that a boot after a power cut checks, and recovers the rest. */
static errcode_t keep_turn(struct volume *rehearsal, struct volume *vol)
{
	errcode_t err = volume_mark_unclean(vol);

	rehearsal->super.s_state = vol->super.s_state;
	super_stamp(&rehearsal->super);
	return err ? err : rehearsal_commit(rehearsal, vol);
}

static errcode_t take_turn(struct recovery *recovery, recovery_source_fn *source)
{
	struct volume *vol = recovery->vol;
	size_t before = recovery->restored->count;
	struct volume rehearsal;
	errcode_t err = rehearsal_begin(&rehearsal, vol);

	recovery->base = vol;
	recovery->vol = &rehearsal;
	if (!err)
		err = source(recovery);
	recovery->vol = vol;
	if (error_class(err) == ERROR_DAMAGE || error_class(err) == ERROR_REFUSAL) {
		recovery->restored->count = before;
		err = 0;
	}
	if (!err && recovery->restored->count > before)
		err = keep_turn(&rehearsal, vol);
	rehearsal_end(&rehearsal);
	return err;
}

static errcode_t check_afresh(struct recovery *recovery)
{
	errcode_t err = device_flush(recovery->vol->dev);

	if (err)
		return err;
	check_result_release(recovery->check);
	++*recovery->checks;
	return recheck_volume(recovery->recheck, recovery->vol, recovery->check);
}

/* Whether there is damage beyond bitmaps, counts and unreadable sectors, which can cost no file. */
static bool files_are_at_stake(const struct check_result *check)
{
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++) {
		const struct problem_row *row = problem_row(problem);

		if (check->counts[problem] && row->level == LEVEL_DAMAGE &&
		    row->subject != SUBJECT_SPACE && row->subject != SUBJECT_DISK)
			return true;
	}
	return false;
}

/* What came back can lead to flipped bits only through objects that were out of reach. */
static bool may_have_new_flips(const struct check_result *check)
{
	return check->counts[PROBLEM_DESC_CHECKSUM] ||
	       check->counts[PROBLEM_BLOCK_BITMAP_CHECKSUM] ||
	       check->counts[PROBLEM_INODE_BITMAP_CHECKSUM] ||
	       check->counts[PROBLEM_BACKUP_DAMAGED] || files_are_at_stake(check);
}

/* `again` says that something came back, and may have brought more within reach. */
static errcode_t run_round(struct recovery *recovery, bool first, bool *again)
{
	size_t flips = recovery->flips->count, restored = recovery->restored->count;
	errcode_t err = first || may_have_new_flips(recovery->check)
				? recover_volume(recovery->vol, recovery->recheck, recovery->flips)
				: 0;

	if (!err && recovery->flips->count > flips)
		err = check_afresh(recovery);
	*again = false;
	/* Clearing the clean flag would give a damaged superblock a good checksum. */
	if (recovery->check->counts[PROBLEM_SUPER_CHECKSUM])
		return err;
	for (size_t i = 0;
	     !err && !*again && i < ARRAY_SIZE(sources) && check_damage(recovery->check); i++) {
		err = take_turn(recovery, sources[i]);
		*again = recovery->restored->count > restored;
	}
	return err || !*again ? err : check_afresh(recovery);
}

errcode_t recovery_run(struct recovery *recovery)
{
	errcode_t err = 0;
	bool again = true;

	for (uint32_t round = 0;
	     !err && again && round < ROUNDS_MAX && recover_may_help(recovery->check); round++)
		err = run_round(recovery, !round, &again);
	/* -p must not go on to repair what a misdirected write has destroyed for good. */
	for (size_t i = 0; !err && i < recovery->restored->count; i++)
		if (recovery->restored->at[i].kind == RESTORED_MISDIRECTED)
			recovery->restored->at[i].proven = !files_are_at_stake(recovery->check);
	bitset_release(&recovery->barren);
	old_log_release(&recovery->log);
	return err;
}
