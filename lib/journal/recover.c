#include "journal/recover.h"

#include "journal/internal.h"

struct job {
	struct volume *vol;
	const struct journal_recover_options *options;
	struct journal_recovery *recovery;
	struct journal journal;
	bool usable; /* the journal is open, and its log is empty */
};

bool journal_recovery_is_pending(const struct volume *vol)
{
	return volume_has(vol, FEAT_NEEDS_RECOVERY) || orphans_are_pending(vol);
}

static errcode_t reset_external(struct job *job)
{
	errcode_t err = journal_demand_check(job->vol);

	job->recovery->was_reset = job->recovery->replay.needs_check = true;
	if (!err)
		err = journal_reset(&job->journal);
	return err ? err : journal_flag_recovery(job->vol, false);
}

static errcode_t recover_journal(struct job *job)
{
	struct journal *journal = &job->journal;
	bool flagged = volume_has(job->vol, FEAT_NEEDS_RECOVERY), filled;
	errcode_t err = journal_open(journal, job->vol, &job->options->journal);

	job->recovery->flaw = journal->flaw;
	if (journal->flaw == JOURNAL_BAD_SUPER && journal->external && job->options->reset_external)
		return reset_external(job);
	if (err)
		return flagged || journal->flaw == JOURNAL_SOUND ? err : 0;
	filled = get_be32(journal->super.s_start);
	if (filled && !flagged && !job->options->replay_unflagged)
		return 0;
	job->usable = !journal->from_backup;
	job->recovery->replayed = flagged || filled;
	if (!job->recovery->replayed && journal->flaw != JOURNAL_BAD_CHECKSUM &&
	    journal->flaw != JOURNAL_UNFIT && !get_be32(journal->super.s_errno))
		return 0;
	return journal_replay(journal, job->options->open_flags, &job->recovery->replay);
}

/*
 * has_journal is lost, but the log is still the newest word if the valid state is set: Linux clears
 * that while it runs without a journal, and needs_recovery when it stops.
 */
static errcode_t restore_journal(struct job *job)
{
	struct volume *vol = job->vol;
	const struct journal_options options = { .path = job->options->journal.path };
	bool filled = !journal_open(&job->journal, vol, &options) && !job->journal.from_backup &&
		      get_be32(job->journal.super.s_start);
	errcode_t err = journal_close(&job->journal);

	if (err)
		return err;
	if (!filled || !(get16(vol->super.s_state) & STATE_CLEAN)) {
		job->recovery->flaw = JOURNAL_BAD_INODE;
		return fail(E2C_BAD_JOURNAL,
			    _("the file system needs recovery but has no journal"));
	}
	job->recovery->was_restored = job->recovery->replay.needs_check = true;
	feature_set(&vol->super, FEAT_HAS_JOURNAL, true);
	put16(&vol->super.s_state, get16(vol->super.s_state) | STATE_ERRORS);
	return volume_commit_super(vol);
}

static errcode_t release_orphans(void *context, struct device *direct)
{
	struct job *job = context;

	(void)direct;
	return orphans_release(job->vol, job->options->now, &job->recovery->orphans);
}

static errcode_t release_in_transaction(struct job *job)
{
	struct journal *journal = &job->journal;
	struct journal_head head = { .safe_sequence = get_be32(journal->super.s_sequence) + 1 };
	errcode_t err = journal_flag_recovery(job->vol, true);

	if (!err)
		err = journal_transact(journal, release_orphans, job, &head);
	return err ? err : journal_finish(journal, &head);
}

static errcode_t recover_orphans(struct job *job)
{
	bool exist = false;
	const struct journal_recover_options *options = job->options;
	errcode_t err = options->before_orphans ? options->before_orphans(options->context) : 0;

	/* On a damaged file system the journal's blocks may have a second owner. */
	if (!err && job->usable && !(get16(job->vol->super.s_state) & STATE_ERRORS))
		err = orphans_exist(job->vol, &exist);
	if (err)
		return err;
	return exist ? release_in_transaction(job) : release_orphans(job, NULL);
}

errcode_t journal_recover(struct volume *vol, const struct journal_recover_options *options,
			  struct journal_recovery *recovery)
{
	struct job job = { .vol = vol, .options = options, .recovery = recovery };
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) && volume_has(vol, FEAT_NEEDS_RECOVERY))
		err = restore_journal(&job);
	if (!err && volume_has(vol, FEAT_HAS_JOURNAL))
		err = recover_journal(&job);
	if (!err && !options->keep_orphans && orphans_are_pending(vol))
		err = recover_orphans(&job);
	recovery->needs_check = recovery->replay.needs_check || recovery->orphans.damaged;
	return journal_close_after(&job.journal, err);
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

void journal_recovery_release(struct journal_recovery *recovery)
{
	replay_report_release(&recovery->replay);
}
