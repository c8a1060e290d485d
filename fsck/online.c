/* What is said of a mounted file system, and the table of --all. */
#include <inttypes.h>
#include <time.h>

#include "cli/escape.h"
#include "fsck.h"

#define MILLION 1e6
#define ONLINE_COLUMNS "%-12s %6s  %-18s %9s  "

static const struct protection {
	const char *key, *label;
} protections[] = {
	{ "none", N_("none") },
	{ "uninit_bg", N_("descriptors") },
	{ "metadata_csum", N_("checksums") },
};

static const struct protection *protection_of(const struct volume *vol)
{
	return &protections[vol->csum.enabled ? 2 : vol->csum.desc_crc16];
}

static bool has_error_flag(const struct fsck *fsck)
{
	return get16(fsck->job.target.vol.super.s_state) & STATE_ERRORS;
}

void online_emit(struct json *json, const struct fsck *fsck)
{
	const struct online_report *online = &fsck->job.online;
	const struct volume *vol = &fsck->job.target.vol;

	json_text(json, "mount_point", online->mount.where);
	json_text(json, "block_device", online->mount.node);
	json_text(json, "protection", protection_of(vol)->key);
	json_number(json, "kernel_errors", get32(vol->super.s_error_count));
	json_bool(json, "error_flag", has_error_flag(fsck));
	json_decimal(json, "pause", (double)online->pause / MILLION);
	json_number(json, "freezes", online->freezes);
}

void online_say_pause(struct fsck *fsck)
{
	const struct online_report *online = &fsck->job.online;

	if (!online->freezes)
		cli_say(fsck->cli, _("Writers did not have to wait."));
	else
		cli_say(fsck->cli,
			P_("Writers waited for %.3f s (freezes: %" PRIu32 ").",
			   "Writers waited for at most %.3f s at a time (freezes: %" PRIu32 ").",
			   online->freezes),
			(double)online->pause / MILLION, online->freezes);
}

void online_warn_of_errors(struct fsck *fsck)
{
	const struct disk_super *super = &fsck->job.target.vol.super;
	time_t last = (time_t)super_time(super->s_last_error_time, super->s_last_error_time_hi);
	uint32_t count = get32(super->s_error_count);
	char date[32] = "";
	struct tm parts;

	if (fsck->job.online.stopped)
		cli_warn(fsck->cli,
			 _("The kernel has stopped writing to %s, until it is mounted anew."),
			 fsck->cli->device);
	if (count && localtime_r(&last, &parts))
		(void)strftime(date, sizeof(date), "%F %T", &parts);
	if (count)
		cli_warn(fsck->cli,
			 _("The kernel has recorded errors in %s (count: %" PRIu32
			   "; the last at %s, in %.32s)."),
			 fsck->cli->device, count, date, (const char *)super->s_last_error_func);
	else if (has_error_flag(fsck))
		cli_warn(fsck->cli, _("%s is marked to be checked at the next boot."),
			 fsck->cli->device);
}

void online_advise_repair(const struct fsck *fsck, struct cli_failure *failure)
{
	/* It has the error flag already, and takes no change of its superblock. */
	if (fsck->job.online.stopped) {
		failure->advice =
			_("It cannot be repaired while it is mounted. Save the files that "
			  "you need, then reboot: the kernel has marked it for a check.");
		return;
	}
	failure->advice = _("It cannot be repaired while it is mounted. Save the files that you "
			    "need, then have the next boot repair it.");
	failure->next = (struct suggestion){ "tune2csum -E force_fsck",
					     .operands = { fsck->job.online.mount.node } };
}

/* Twice what the check and the freeze took just now, and more than was allowed. */
static uint64_t pause_that_would_do(const struct fsck *fsck)
{
	const struct online_report *online = &fsck->job.online;

	return div_round_up(2 * (online->check_time + online->pause), (uint64_t)MILLION);
}

static void explain_time(struct fsck *fsck)
{
	const struct online_report *online = &fsck->job.online;
	struct cli_failure failure = { ETIME };
	char command[64];

	error_record(
		ETIME,
		_("The check did not fit into a pause of %g s, so the file system was thawed."),
		(double)fsck->settings->request.max_pause / MILLION);
	if (!online->left_suspects && fsck->job.target.vol.csum.enabled)
		failure.advice = _(
			"Its checksums were verified instead, and all match; --checksums-only does "
			"just that. The full check needs a longer pause.");
	(void)snprintf(command, sizeof(command), "fsck2csum --online --max-pause %" PRIu64,
		       pause_that_would_do(fsck));
	failure.next.start = command;
	(void)cli_fail(fsck->cli, &failure);
}

void online_explain(struct fsck *fsck)
{
	struct cli_failure failure = { E2C_BUSY, .next.start = "fsck2csum --online" };

	if (fsck->job.result == RESULT_DAMAGED) {
		failure.code = fail(E2C_CORRUPT, _("The file system is damaged."));
		if (fsck->settings->request.online)
			online_advise_repair(fsck, &failure);
		cli_advise_copy(&fsck->job.target, &failure);
		(void)cli_fail(fsck->cli, &failure);
	} else if (fsck->job.result == RESULT_UNSURE && fsck->job.online.out_of_time) {
		explain_time(fsck);
	} else if (fsck->job.result == RESULT_UNSURE) {
		error_record(E2C_BUSY,
			     _("The file system is mounted and may be changing, so it takes "
			       "a full check under a freeze to tell whether it is sound."));
		(void)cli_fail(fsck->cli, &failure);
	}
}

void online_add_row(struct fsck *fsck, const char *result)
{
	const struct volume *vol = &fsck->job.target.vol;
	const char *node = fsck->job.online.mount.node;
	char errors[16] = "-", pause[24] = "-";

	if (vol->descs)
		(void)snprintf(errors, sizeof(errors), "%" PRIu32, get32(vol->super.s_error_count));
	if (fsck->job.online.freezes)
		(void)snprintf(pause, sizeof(pause), "%.3f s",
			       (double)fsck->job.online.pause / MILLION);
	(void)fprintf(fsck->table, ONLINE_COLUMNS, vol->descs ? _(protection_of(vol)->label) : "-",
		      errors, result, pause);
	escape_print(fsck->table, fsck->cli->device, strlen(fsck->cli->device));
	if (node) {
		(void)fputs(" (", fsck->table);
		escape_print(fsck->table, node, strlen(node));
		(void)fputc(')', fsck->table);
	}
	(void)fputc('\n', fsck->table);
}

/* Damage outweighs a check that could not be made, and one file system's trouble spares the rest.
 */
static int check_each(struct cli *cli, const struct settings *settings,
		      const mount_point_vec *names, FILE *table)
{
	int worst = FSCK_CLEAN;

	for (size_t i = 0; i < names->count; i++) {
		int status;

		cli->device = cli->arguments.operands.at[0] = names->at[i];
		status = run_fsck(cli, settings, table);
		if (runtime_poll(&cli->runtime))
			return FSCK_CANCELLED;
		if (status && worst != FSCK_DAMAGED)
			worst = status;
	}
	return worst;
}

int online_check_all(struct cli *cli, const struct settings *settings)
{
	mount_point_vec names = { 0 };
	char *rows = NULL;
	size_t length;
	FILE *table = open_memstream(&rows, &length);
	errcode_t err = table ? live_list(&names) : ENOMEM;
	int status;

	if (!err)
		err = vec_push(&cli->arguments.operands, NULL);
	status = err ? cli_fail(cli, &(struct cli_failure){ err })
		     : check_each(cli, settings, &names, table);
	cli->device = NULL;
	if (table)
		(void)fclose(table);
	if (!err && !names.count)
		cli_say(cli, _("No ext2, ext3 or ext4 file system is mounted."));
	else if (!err && !cli->json)
		printf(ONLINE_COLUMNS "%s\n%s", _("PROTECTION"), _("ERRORS"), _("RESULT"),
		       _("PAUSE"), _("FILE SYSTEM"), rows ? rows : "");
	for (size_t i = 0; i < names.count; i++)
		free(names.at[i]);
	vec_release(&names);
	free(rows);
	return status;
}
