/* Deciding whether the journal is to be replayed, and releasing the orphans afterwards. */
#include "journal/recover.h"

#include "fs/rehearsal.h"
#include "journal/internal.h"

struct recovery_run {
	struct volume *vol;
	const struct journal_recover_options *options;
	struct journal_recovery *recovery;
	struct journal journal;
	bool usable; /* the journal is open, and its log is empty and may be written */
};

bool journal_recovery_is_pending(const struct volume *vol)
{
	return volume_has(vol, FEAT_NEEDS_RECOVERY) || orphans_are_pending(vol);
}

/* The need for a check reaches the disk before the log is lost, so a power cut cannot hide it. */
static errcode_t reset_external(struct recovery_run *run)
{
	errcode_t err = journal_demand_check(run->vol);

	run->recovery->was_reset = run->recovery->replay.needs_check = true;
	if (!err)
		err = journal_reset(&run->journal);
	return err ? err : journal_flag_recovery(run->vol, false);
}

/*
 * A log that needs_recovery does not announce may be older than the file system's blocks, so it is
 * replayed only on request. An empty journal goes through the replay only if its superblock needs
 * rewriting, or records an error.
 */
static errcode_t recover_journal(struct recovery_run *run)
{
	struct journal *journal = &run->journal;
	bool flagged = volume_has(run->vol, FEAT_NEEDS_RECOVERY), has_log;
	errcode_t err = journal_open(journal, run->vol, &run->options->journal);
	errcode_t search = flagged ? journal_find_start(journal, &run->recovery->replay) : 0;

	if (search)
		return search;
	if (journal->flaw == JOURNAL_BAD_CHECKSUM)
		err = 0;
	run->recovery->flaw = journal->flaw;
	if (journal->flaw == JOURNAL_BAD_SUPER && journal->external && run->options->reset_external)
		return reset_external(run);
	if (err)
		return flagged || journal->flaw == JOURNAL_SOUND ? err : 0;
	has_log = get_be32(journal->super.s_start);
	if (has_log && !flagged && !run->options->replay_unflagged)
		return 0;
	run->usable = !journal->from_backup && !run->options->spare_log;
	run->recovery->replayed = flagged || has_log;
	if (!run->recovery->replayed && journal->flaw != JOURNAL_BAD_CHECKSUM &&
	    journal->flaw != JOURNAL_UNFIT && !get_be32(journal->super.s_errno))
		return 0;
	return journal_replay(journal, run->options->open_flags, &run->recovery->replay);
}

/*
 * needs_recovery is set and has_journal is not, so one of the two flags is wrong. Linux clears the
 * clean flag while it runs without a journal, and needs_recovery when it stops. So if the clean
 * flag is set and the journal holds a log, that log is the newest state, and has_journal is set
 * again. The same write asks for a check.
 */
static errcode_t restore_journal(struct recovery_run *run)
{
	struct volume *vol = run->vol;
	const struct journal_options options = { .path = run->options->journal.path };
	bool has_log = !journal_open(&run->journal, vol, &options) && !run->journal.from_backup &&
		       get_be32(run->journal.super.s_start);
	errcode_t err = journal_close(&run->journal);

	if (err)
		return err;
	if (!has_log || !(get16(vol->super.s_state) & STATE_CLEAN)) {
		run->recovery->flaw = JOURNAL_BAD_INODE;
		return fail(E2C_BAD_JOURNAL,
			    _("the file system needs recovery but has no journal"));
	}
	run->recovery->was_restored = run->recovery->replay.needs_check = true;
	feature_set(&vol->super, FEAT_HAS_JOURNAL, true);
	put16(&vol->super.s_state, get16(vol->super.s_state) | STATE_ERRORS);
	return volume_commit_super(vol);
}

/*
 * A release that is cut short would leave bitmaps and counts that need a full check. As one
 * transaction, behind needs_recovery, it either has not happened or is completed by any replay.
 * But if it meets damage, a check follows anyway, and will want the log's old copies as they are.
 */
static errcode_t recover_orphans(struct recovery_run *run)
{
	const struct journal_recover_options *options = run->options;
	struct journal *journal = &run->journal;
	struct journal_head head = { .position = journal->head,
				     .safe_sequence = get_be32(journal->super.s_sequence) + 1 };
	struct volume rehearsal = { 0 };
	bool exist = false;
	errcode_t err = options->before_orphans ? options->before_orphans(options->context) : 0;

	/* On a damaged file system the journal's blocks may have a second owner. */
	if (!err && run->usable && !(get16(run->vol->super.s_state) & STATE_ERRORS))
		err = orphans_exist(run->vol, &exist);
	if (err || !exist)
		return err ? err : orphans_release(run->vol, options->now, &run->recovery->orphans);
	err = journal_flag_recovery(run->vol, true);
	if (!err)
		err = rehearsal_begin(&rehearsal, run->vol);
	if (!err)
		err = orphans_release(&rehearsal, options->now, &run->recovery->orphans);
	if (!err && !run->recovery->orphans.damaged)
		err = journal_commit(journal, &rehearsal, &head);
	rehearsal_end(&rehearsal);
	if (err || !run->recovery->orphans.damaged)
		return err ? err : journal_finish(journal, &head);
	run->recovery->orphans = (struct orphan_report){ 0 };
	err = journal_flag_recovery(run->vol, false);
	return err ? err : orphans_release(run->vol, options->now, &run->recovery->orphans);
}

errcode_t journal_recover(struct volume *vol, const struct journal_recover_options *options,
			  struct journal_recovery *recovery)
{
	struct recovery_run run = { .vol = vol, .options = options, .recovery = recovery };
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) && volume_has(vol, FEAT_NEEDS_RECOVERY))
		err = restore_journal(&run);
	if (!err && volume_has(vol, FEAT_HAS_JOURNAL))
		err = recover_journal(&run);
	if (!err && orphans_are_pending(vol))
		err = recover_orphans(&run);
	recovery->needs_check = recovery->replay.needs_check || recovery->orphans.damaged;
	return journal_close_after(&run.journal, err);
}

errcode_t journal_drop_external_log(struct volume *vol, const char *path)
{
	const struct journal_options options = { .path = path, .write = true };
	struct journal journal;
	errcode_t err = journal_open(&journal, vol, &options);
	struct journal_head head = { .safe_sequence =
					     get_be32(journal.super.s_sequence) + journal.length };

	return journal_close_after(&journal, err ? err : journal_finish(&journal, &head));
}

errcode_t journal_commit_rehearsal(struct volume *rehearsal, struct volume *vol)
{
	struct journal_head head = { 0 };
	struct journal journal;
	errcode_t err;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) || !get32(vol->super.s_journal_inum))
		return rehearsal_commit(rehearsal, vol);
	err = journal_open(&journal, vol, &(struct journal_options){ .write = true });
	if (err || journal.flaw != JOURNAL_SOUND)
		return journal_close_after(&journal, err ? err : rehearsal_commit(rehearsal, vol));
	head.position = journal.head;
	head.safe_sequence = get_be32(journal.super.s_sequence) + 1;
	feature_set(&rehearsal->super, FEAT_NEEDS_RECOVERY, true);
	err = journal_flag_recovery(vol, true);
	if (!err)
		err = journal_commit(&journal, rehearsal, &head);
	return journal_close_after(&journal, err ? err : journal_finish(&journal, &head));
}

void journal_recovery_release(struct journal_recovery *recovery)
{
	replay_report_release(&recovery->replay);
}
