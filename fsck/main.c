/*
 * fsck2csum: checks and repairs a file system. Repairs are rehearsed in an overlay, which reaches
 * the disk only once the file system in it is clean.
 */
#include <time.h>

#include "cli/numbers.h"
#include "cli/terminal.h"
#include "convert/extents.h"
#include "fsck.h"
#include "io/file.h"
#include "io/undo.h"
#include "meter.h"
#include "repair/state.h"

static bool wants_check(const struct fsck *fsck)
{
	const struct settings *settings = fsck->settings;

	return settings->force || settings->rebuild || settings->bmap2extent;
}

/* Why the file system cannot be taken as clean, marked with N_(); or NULL. */
static const char *reason_to_check(const struct fsck *fsck)
{
	if (fsck->from_backup || fsck->outcome.recovered.count || fsck->early_repairs)
		return N_("it has been damaged");
	if (fsck->journal_flaw != JOURNAL_SOUND || volume_has(fsck->vol, FEAT_NEEDS_RECOVERY))
		return N_("its journal needs attention");
	return state_reason_to_check(fsck->vol, fsck->now);
}

static errcode_t optimise(struct fsck *fsck)
{
	struct check_result *check = &fsck->outcome.check;
	struct rewrite job = { 0 };
	uint64_t converted = 0;
	errcode_t err;

	if (check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE])
		return fail(
			E2C_REFUSED,
			_("No block can be moved: a feature that is not known may own some that look free."));
	err = state_mark_unchecked(fsck->vol);
	if (!err && fsck->settings->bmap2extent) {
		err = extents_convert(&check->space, &check->usage, &converted);
		show_extents(fsck, converted);
	}
	if (!err && fsck->settings->rebuild && fsck->outcome.checks > 1)
		err = rebuild_list_scan(fsck->vol, &fsck->survey);
	if (!err && fsck->settings->rebuild)
		err = rebuild_directories(check, &fsck->survey, &job);
	if (!err && (converted || job.rewritten))
		err = rebuild_finish(check, fsck->now);
	if (!err && converted)
		err = volume_write_backups(fsck->vol);
	if (!err && fsck->settings->rebuild)
		err = show_rebuild(fsck, &job);
	vec_release(&job.missed);
	return err;
}

static bool found_damage(const struct fsck *fsck)
{
	return fsck->from_backup || fsck->early_repairs || fsck->outcome.recovered.count ||
	       fsck->outcome.repaired;
}

static errcode_t check_only(struct fsck *fsck)
{
	errcode_t err = repair_examine(fsck->vol, NULL, &fsck->outcome);

	fsck->result = fsck->replayed ? RESULT_UNRECOVERED : RESULT_CLEAN;
	fsck_judge_journal(fsck);
	if (found_damage(fsck) || check_damage(&fsck->outcome.check) ||
	    fsck->outcome.verdict == VERDICT_BEYOND_REPAIR)
		fsck->result = RESULT_DAMAGED;
	return err ? err : show_findings(fsck);
}

static bool has_consent(struct fsck *fsck)
{
	if (fsck->settings->yes || !found_damage(fsck))
		return true;
	if (fsck->settings->preen)
		return !fsck->from_backup || fsck->backup_outweighs;
	return cli_ask(fsck->cli, true,
		       _("These repairs leave the file system clean. Write them?"));
}

static errcode_t check_and_repair(struct fsck *fsck)
{
	const struct settings *settings = fsck->settings;
	const struct scan_visitor surveyor = rebuild_list_visitor(&fsck->survey);
	const struct repair_options options = {
		.preen = settings->preen,
		.damage_only = settings->fixes_only,
		.now = fsck->now,
		.observer = settings->rebuild ? &surveyor : NULL,
		.announce = show_step,
		.context = fsck,
	};
	errcode_t err = repair_volume(fsck->vol, &options, &fsck->outcome);

	fsck->result = RESULT_DAMAGED;
	if (err)
		return err;
	fsck_judge_journal(fsck);
	if (fsck->outcome.verdict > VERDICT_REPAIRED) {
		cli_say(fsck->cli, _("The repair stopped with these findings left:"));
		return show_findings(fsck);
	}
	if (settings->bmap2extent)
		err = extents_admit(fsck->vol, &fsck->holes);
	if (!err)
		err = show_healed(fsck);
	if (!err)
		err = show_caveats(fsck);
	if (err || !has_consent(fsck))
		return err ? err : runtime_poll(&fsck->cli->runtime);
	err = fsck_go_live(fsck);
	if (!err && (settings->rebuild || settings->bmap2extent))
		err = optimise(fsck);
	fsck->result = found_damage(fsck) ? RESULT_REPAIRED : RESULT_CLEAN;
	return err ? err : state_mark_checked(fsck->vol, fsck->now);
}

/* The journal and the orphans are dealt with, and no check follows. */
static errcode_t leave_unchecked(struct fsck *fsck)
{
	errcode_t err = show_healed(fsck);

	if (found_damage(fsck))
		fsck->result = fsck->settings->no || fsck->from_backup ? RESULT_DAMAGED
								       : RESULT_NOT_CHECKED;
	if (err || fsck->settings->no || fsck->from_backup)
		return err;
	err = fsck_go_live(fsck);
	if (!err && found_damage(fsck))
		return state_mark_unchecked(fsck->vol);
	return err || state_reason_to_check(fsck->vol, fsck->now) ? err
								  : state_refresh_counts(fsck->vol);
}

static errcode_t refuse_impossible(const struct fsck *fsck)
{
	if (fsck->settings->rebuild && volume_has(fsck->vol, FEAT_SHARED_BLOCKS))
		return fail(E2C_REFUSED,
			    _("-D cannot be used on a file system with shared_blocks."));
	return 0;
}

static errcode_t work(struct fsck *fsck)
{
	const char *reason;
	errcode_t err = fsck_open(fsck);
	bool fenced = !err && volume_has(fsck->vol, FEAT_FENCE);

	if (!err)
		err = refuse_impossible(fsck);
	if (!err && !fenced)
		err = fsck_examine_journal(fsck);
	if (err || !(fenced || wants_check(fsck) || reason_to_check(fsck) ||
		     journal_recovery_is_pending(fsck->vol)))
		return err;
	err = fsck_protect(fsck);
	if (!err && (wants_check(fsck) || state_reason_to_check(fsck->vol, fsck->now)))
		err = fsck_doubt_superblock(fsck);
	if (!err && fsck->from_backup)
		show_backup(fsck);
	if (!err && volume_has(fsck->vol, FEAT_FENCE))
		err = fsck_finish_fenced_job(fsck);
	if (!err)
		err = fsck_examine_journal(fsck);
	if (!err)
		err = fsck_recover(fsck);
	if (err)
		return err;
	reason = reason_to_check(fsck);
	if (fsck->settings->journal_only || (!reason && !wants_check(fsck)))
		return leave_unchecked(fsck);
	if (reason && !wants_check(fsck))
		cli_say(fsck->cli, _("Checking %s, because %s."), fsck->cli->device, _(reason));
	return fsck->settings->no ? check_only(fsck) : check_and_repair(fsck);
}

/* Says why the damage is still there, and what to do about it. */
static void explain_damage(struct fsck *fsck)
{
	struct cli_failure failure = { E2C_CORRUPT, cli_target_written(&fsck->target),
				       .next.start = "fsck2csum -fy" };

	if (fsck->outcome.verdict == VERDICT_BEYOND_REPAIR) {
		error_record(E2C_CORRUPT, _("This damage cannot be repaired: %s"),
			     fsck->outcome.obstacle.text);
		failure.next.start = "e2fsck -f";
	} else if (fsck->result == RESULT_UNRECOVERED) {
		error_record(E2C_CORRUPT,
			     _("The file system is not consistent until it is recovered."));
		failure.next.start = "fsck2csum -p";
	} else if (fsck->settings->no) {
		error_record(E2C_CORRUPT, _("The file system is damaged."));
	} else {
		error_record(E2C_CORRUPT,
			     _("The file system needs repairs that were not agreed to."));
	}
	if (failure.written == WRITTEN_SOME)
		failure.advice =
			_("Those were the recovery; none of the repairs above was written.");
	(void)cli_fail(fsck->cli, &failure);
}

static int status_of(const struct fsck *fsck)
{
	bool in_use = device_info(fsck->target.disk)->mount.mounted;
	/* A recovery may correct or drop something, though no check follows. */
	bool repaired = fsck->result == RESULT_REPAIRED ||
			(fsck->result == RESULT_NOT_CHECKED && found_damage(fsck));

	if (fsck->result >= RESULT_UNRECOVERED)
		return FSCK_DAMAGED;
	if (in_use && (repaired || fsck->settings->rebuild || fsck->settings->bmap2extent))
		return FSCK_REPAIRED | FSCK_REBOOT;
	return repaired ? FSCK_REPAIRED : FSCK_CLEAN;
}

static int report_failure(struct fsck *fsck, errcode_t err)
{
	struct cli_failure failure = { err, cli_target_written(&fsck->target) };
	bool damage = fsck->failed_on_damage && err != E2C_CANCELLED && err != E2C_WRITES_LOST;
	int status;

	if (err == E2C_TRUNCATED) {
		failure.advice =
			_("Enlarge the partition or the image again, or find a whole copy.");
	} else if (damage) {
		failure.next.start = *fsck->next_command ? fsck->next_command : "e2fsck -f";
		failure.next.without_extras = true;
	} else if (fsck->holes) {
		failure.next = (struct suggestion){ CLOSE_HOLES_COMMAND, .without_extras = true };
	} else if (failure.written == WRITTEN_SOME) {
		failure.advice = _("No file is lost by that, but the work has to be finished.");
		failure.next.again = true;
	}
	status = cli_fail(fsck->cli, &failure);
	return damage ? FSCK_DAMAGED : status;
}

/* Image builders fix the clock, to get the same bytes each time. */
static int64_t present_time(void)
{
	static const char *const names[] = { "SOURCE_DATE_EPOCH", "E2FSCK_TIME",
					     "E2FSPROGS_FAKE_TIME" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const char *text = secure_getenv(names[i]);
		int64_t seconds;

		if (text && !number_parse_signed(text, 0, INT64_MAX, &seconds))
			return seconds;
	}
	return time(NULL);
}

static int run_fsck(struct cli *cli, const struct settings *settings)
{
	struct fsck fsck = { cli, settings, present_time(), progress_clock_ms(), cli_target(cli) };
	errcode_t err = work(&fsck);
	int status;

	/* No verdict is given before the disk has kept the last write. */
	if (!err)
		err = device_flush(fsck.target.disk);
	status = err ? FSCK_FAILED : status_of(&fsck);
	if (status < FSCK_DAMAGED)
		undo_keep(fsck.target.disk);
	cli_report_journal_undo(cli, fsck.target.disk);
	if (!err)
		show_summary(&fsck, status);
	if (!err && fsck.result == RESULT_DAMAGED)
		explain_damage(&fsck);
	repair_outcome_release(&fsck.outcome);
	rebuild_list_release(&fsck.survey);
	cli_note_partitions(cli, &fsck.target);
	err = target_close(&fsck.target, err);
	return err ? report_failure(&fsck, err) : status;
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct meter meter;
	struct cli cli;

	if (!cli_start(&cli, &fsck_program, argc, argv, &settings))
		return cli_finish(&cli);
	if (settings_check(&settings) || meter_start(&meter, &cli, &settings)) {
		cli.status = cli_usage_error(&cli, "%s", error_text(E2C_INVALID));
	} else {
		cli.status = run_fsck(&cli, &settings);
		meter_finish(&meter);
	}
	return cli_finish(&cli);
}
