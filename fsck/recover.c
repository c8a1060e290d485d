/* Finishing what was interrupted: a fenced job, the journal and the orphans. */
#include "convert/fence.h"
#include "fsck.h"

errcode_t fsck_examine_journal(struct fsck *fsck)
{
	errcode_t err = 0;

	fsck->journal_flaw = JOURNAL_SOUND;
	if (volume_has(fsck->vol, FEAT_HAS_JOURNAL))
		err = journal_examine(fsck->vol, fsck->settings->journal, &fsck->journal_flaw);
	/* That matters only if it has to be replayed, and then the replay says so. */
	if (fsck->journal_flaw == JOURNAL_NOT_FOUND)
		fsck->journal_flaw = JOURNAL_SOUND;
	return err;
}

errcode_t fsck_finish_fenced_job(struct fsck *fsck)
{
	errcode_t err = 0;

	show_fence(fsck);
	fsck->early_repairs++;
	if (!fsck->settings->no && !fsck->from_backup)
		err = fsck_go_live(fsck);
	if (!err)
		err = fence_finish(fsck->vol);
	fsck_rehearse(fsck);
	return err ? err : mmp_refresh(fsck->target.mmp);
}

static errcode_t note_healed(void *context, const struct object *object,
			     const struct correction *correction)
{
	struct fsck *fsck = context;
	struct recovered recovered;

	recovered_describe(&recovered, object, correction);
	return vec_push(&fsck->outcome.recovered, recovered);
}

static errcode_t heal_before_fast_commits(void *context)
{
	struct fsck *fsck = context;

	return recover_volume(fsck->vol, &fsck->outcome.recovered);
}

static errcode_t heal_before_orphans(void *context)
{
	struct fsck *fsck = context;

	return recover_orphans(fsck->vol, &fsck->outcome.recovered);
}

static bool has_external_journal(const struct volume *vol)
{
	return volume_has(vol, FEAT_HAS_JOURNAL) && !get32(vol->super.s_journal_inum);
}

/* What the kernel would do at the next mount goes straight to the disk; all else is rehearsed. */
errcode_t fsck_recover(struct fsck *fsck)
{
	const struct settings *settings = fsck->settings;
	bool unflagged = fsck->journal_flaw == JOURNAL_NOT_EMPTY;
	bool rehearsed = unflagged && !(settings->yes && has_external_journal(fsck->vol));
	bool live = !settings->no && !fsck->from_backup && !rehearsed;
	const struct journal_recover_options options = {
		.journal = { settings->journal, live, note_healed, heal_before_fast_commits, fsck },
		.now = fsck->now,
		.replay_unflagged = !settings->preen,
		.reset_external = live && settings->yes,
		.before_orphans = heal_before_orphans,
		.context = fsck,
	};
	struct journal_recovery recovery = { 0 };
	errcode_t err = live ? fsck_go_live(fsck) : 0;

	if (!err)
		err = journal_recover(fsck->vol, &options, &recovery);
	if (recovery.was_restored)
		cli_say(fsck->cli, _("The journal awaits replay, so has_journal is set again."));
	show_recovery(fsck, &recovery);
	if (!err && recovery.flaw == JOURNAL_UNFIT)
		cli_say(fsck->cli,
			_("Linux cannot mount the journal with its version, sizes or users, so they are corrected."));
	if (recovery.was_reset)
		cli_say(fsck->cli,
			_("The external journal's superblock was destroyed, and is made anew."));
	fsck->early_repairs +=
		(unflagged && recovery.replayed) || recovery.replay.recovered ||
		recovery.needs_check ||
		(!err && (recovery.flaw == JOURNAL_BAD_CHECKSUM || recovery.flaw == JOURNAL_UNFIT));
	fsck->replayed = recovery.replay.blocks || recovery.replay.fast_commits ||
			 recovery.orphans.deleted || recovery.orphans.truncated;
	fsck->log_is_spent = !err && !live && recovery.replayed && has_external_journal(fsck->vol);
	journal_recovery_release(&recovery);
	fsck_rehearse(fsck);
	/* The check finds it again, and the repair replaces it. */
	if (err == E2C_BAD_JOURNAL && !settings->journal_only)
		return 0;
	fsck->failed_on_damage = err == E2C_BAD_JOURNAL || err == E2C_UNSUPPORTED ||
				 err == E2C_CORRUPT || err == E2C_BAD_SUPER ||
				 err == E2C_BAD_CHECKSUM;
	return err ? err : fsck_examine_journal(fsck);
}

/* The check cannot see a journal on another device, and only notes one that awaits replay. */
void fsck_judge_journal(struct fsck *fsck)
{
	bool too_short = fsck->journal_flaw == JOURNAL_TOO_SHORT;
	bool broken = too_short || fsck->journal_flaw == JOURNAL_BAD_SUPER ||
		      fsck->journal_flaw == JOURNAL_BAD_INODE;

	if (check_damage(&fsck->outcome.check) || !(volume_has(fsck->vol, FEAT_NEEDS_RECOVERY) ||
						    (broken && has_external_journal(fsck->vol))))
		return;
	fsck->outcome.verdict = VERDICT_BEYOND_REPAIR;
	error_save(&fsck->outcome.obstacle,
		   fail(E2C_BAD_JOURNAL, "%s",
			too_short ? _("the external journal is too small, or truncated")
				  : _("the journal cannot be used")));
}
