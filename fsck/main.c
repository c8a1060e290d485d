/* fsck2csum: checks and repairs a file system. job/fsck.h does the work. */
#include <inttypes.h>
#include <malloc.h>
#include <time.h>

#include "cli/json.h"
#include "cli/numbers.h"
#include "convert/extents.h"
#include "fsck.h"
#include "io/file.h"
#include "meter.h"
#include "wrong_view.h"

/* An undo file is named after its file system, since it fits no other. */
static void advise_copy(const struct fsck *fsck, struct cli_failure *failure, char *command,
			size_t size)
{
	const struct losses *losses = &fsck->job.losses;
	const uint8_t *uuid = fsck->job.target.vol.super.s_uuid;

	if (losses->uncounted)
		error_record(
			E2C_CORRUPT,
			_("The root directory and the counts of files are destroyed, so a repair may drop any share of the files."));
	else
		error_record(E2C_CORRUPT,
			     _("A repair would remove, cut short or move to lost+found %" PRIu64
			       " of the %" PRIu64 " files, which is a large share."),
			     losses->dropped, losses->files);
	failure->advice = _("Make a copy of the device first, and repair the copy. Failing that, "
			    "keep an undo file on another disk, with -z.");
	(void)snprintf(command, size, "fsck2csum -fy -z %02x%02x%02x%02x.undo", uuid[0], uuid[1],
		       uuid[2], uuid[3]);
	if (!fsck->settings->request.undo_file)
		failure->next.start = command;
}

/* The journal of a mounted file system is the kernel's to deal with. */
static bool needs_advice(const struct fsck *fsck)
{
	return fsck->job.result == RESULT_DAMAGED ||
	       (fsck->job.result == RESULT_UNRECOVERED &&
		!device_info(fsck->job.target.disk)->mount.mounted);
}

/* Says why the damage is still there, and what to do about it. */
static void explain_damage(struct fsck *fsck)
{
	struct cli_failure failure = { E2C_CORRUPT, cli_target_written(&fsck->job.target),
				       .next.start = "fsck2csum -fy" };
	char command[64];

	if (fsck->job.outcome.verdict == VERDICT_BEYOND_REPAIR) {
		error_record(E2C_CORRUPT, _("This damage cannot be repaired: %s"),
			     fsck->job.outcome.obstacle.text);
		failure.next.start = "e2fsck -f";
	} else if (fsck->job.result == RESULT_UNRECOVERED) {
		error_record(E2C_CORRUPT,
			     _("The file system is not consistent until it is recovered."));
		failure.next.start = "fsck2csum -p";
	} else if (losses_are_large(&fsck->job.losses)) {
		advise_copy(fsck, &failure, command, sizeof(command));
	} else if (fsck->settings->request.no) {
		error_record(E2C_CORRUPT, _("The file system is damaged."));
	} else {
		error_record(E2C_CORRUPT,
			     _("The file system needs repairs that were not agreed to."));
	}
	if (failure.written == WRITTEN_SOME && !failure.advice)
		failure.advice =
			_("Those were the recovery; none of the repairs above was written.");
	cli_advise_copy(&fsck->job.target, &failure);
	(void)cli_fail(fsck->cli, &failure);
}

static void show_stuck(struct fsck *fsck)
{
	struct json json;

	cli_say(fsck->cli,
		_("Blocks that stayed unreadable after they were rewritten: %" PRIu64
		  ". They are now on the list of bad blocks. Replace the disk."),
		fsck->job.stuck_blocks);
	if (!fsck->cli->json)
		return;
	json_begin(&json, stdout, "stuck");
	json_number(&json, "blocks", fsck->job.stuck_blocks);
	json_end(&json);
}

static int status_of(const struct fsck *fsck)
{
	bool in_use = device_info(fsck->job.target.disk)->mount.mounted;
	/* A recovery may correct or drop something, though no check follows. */
	bool repaired =
		fsck->job.result == RESULT_REPAIRED ||
		(fsck->job.result == RESULT_NOT_CHECKED && job_fsck_found_damage(&fsck->job));
	bool moved = !fsck->settings->request.no &&
		     (fsck->job.unsharing.fits || fsck->job.compaction.inodes);

	if (fsck->job.result >= RESULT_UNRECOVERED)
		return FSCK_DAMAGED;
	if (fsck->job.result == RESULT_UNSURE)
		return FSCK_FAILED;
	if (in_use && (repaired || fsck->settings->request.rebuild ||
		       fsck->settings->request.bmap2extent || moved))
		return FSCK_REPAIRED | FSCK_REBOOT;
	return repaired ? FSCK_REPAIRED : FSCK_CLEAN;
}

static int report_failure(struct fsck *fsck, errcode_t err)
{
	struct cli_failure failure = { err, cli_target_written(&fsck->job.target) };
	bool damage = fsck->job.failed_on_damage && err != E2C_CANCELLED && err != E2C_WRITES_LOST;
	const struct backup *backup = &fsck->job.super.backup;
	char try_backup[64];
	int status;

	if (damage && fsck->settings->request.online) {
		online_advise_repair(fsck, &failure);
	} else if (damage && fsck->job.super.unconfirmed) {
		(void)snprintf(try_backup, sizeof(try_backup), "fsck2csum -n -b %" PRIu64 " -B %u",
			       backup->block,
			       BLOCK_SIZE_MIN << get32(backup->super.s_log_block_size));
		failure.next = (struct suggestion){ try_backup, .without_extras = true };
	} else if (damage) {
		failure.next = (struct suggestion){ "e2fsck -f", .without_extras = true };
	} else if (fsck->job.holes) {
		failure.next = (struct suggestion){ CLOSE_HOLES_COMMAND, .without_extras = true };
	} else if (failure.written == WRITTEN_SOME) {
		failure.advice = _("No file is lost by that, but the work has to be finished.");
		failure.next.again = true;
	}
	cli_advise_copy(&fsck->job.target, &failure);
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

int run_fsck(struct cli *cli, const struct settings *settings, FILE *table)
{
	struct fsck fsck = {
		cli,
		settings,
		progress_clock_ms(),
		.job = { cli_target(cli), &settings->request, show_event, ask_consent, &fsck },
		.table = table,
		.paths.outcome = &fsck.job.outcome,
	};
	errcode_t err = job_fsck(&fsck.job);
	int status = err ? FSCK_FAILED : status_of(&fsck);
	bool wants_uuid = !err && stock_wants_uuid(&fsck);
	bool is_block = wants_uuid && device_info(fsck.job.target.disk)->is_block;
	bool explained;

	cli_report_journal_undo(cli, fsck.job.target.disk);
	if (!err && fsck.job.stuck_blocks)
		show_stuck(&fsck);
	if (settings->request.online && fsck.job.target.vol.descs)
		online_warn_of_errors(&fsck);
	if (!err)
		show_summary(&fsck, status);
	else if (table)
		online_add_row(&fsck, fsck.job.failed_on_damage ? _("damaged") : _("not checked"));
	cli_note_partitions(cli, &fsck.job.target);
	explained = wrong_view_explain(&fsck, err);
	if (!err && online_applies(&fsck))
		online_explain(&fsck);
	else if (!err && !explained && needs_advice(&fsck))
		explain_damage(&fsck);
	logs_sync(&fsck);
	path_cache_release(&fsck.paths);
	err = target_close(&fsck.job.target, err);
	if (explained)
		status = fsck.job.super.view.kind == VIEW_COVERED ? FSCK_FAILED : FSCK_DAMAGED;
	else if (err)
		status = report_failure(&fsck, err);
	else if (wants_uuid)
		status |= stock_give_uuid(cli, &settings->request, is_block);
	job_fsck_release(&fsck.job);
	logs_close(cli);
	return status;
}

/* Each round of a repair frees what the next one needs, and fresh pages cost a fault each. */
static void keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
	(void)mallopt(M_MMAP_THRESHOLD, 8 * MIB);
	(void)mallopt(M_TRIM_THRESHOLD, 32 * MIB);
#endif
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct meter meter;
	struct trace trace;
	struct cli cli;

	if (!cli_start(&cli, &fsck_program, argc, argv, &settings)) {
		vec_release(&settings.request.bad_blocks);
		return cli_finish(&cli);
	}
	if (settings_check(&settings, cli.device) || meter_start(&meter, &cli, &settings)) {
		cli.status = cli_usage_error(&cli, "%s", error_text(E2C_INVALID));
	} else {
		if (!settings.request.preen && !cli.json)
			stock_print_banner(cli.stock);
		keep_freed_memory();
		settings.request.now = present_time();
		cli.runtime.strict_names = settings.check_encoding;
		cli.runtime.has_read_ahead = settings.has_read_ahead;
		cli.runtime.read_ahead = settings.read_ahead;
		if (settings.debug)
			trace_start(&trace, &cli);
		cli.status = settings.all ? online_check_all(&cli, &settings)
					  : run_fsck(&cli, &settings, NULL);
		meter_finish(&meter);
	}
	vec_release(&settings.request.bad_blocks);
	return cli_finish(&cli);
}
