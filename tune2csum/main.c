/* tune2csum: adds checksums to a file system or takes them off, with all that goes with them. */
#include <time.h>

#include "cli/target.h"
#include "convert/extents.h"
#include "host/probe.h"
#include "io/file.h"
#include "io/undo.h"
#include "options.h"
#include "show.h"

/* The page cache hands an image's pages to the host's file system whole. */
#define IMAGE_ATOMIC_BYTES 4096U

static uint32_t atomic_bytes_of(const struct device *dev)
{
	struct topology topology;

	topology = probe_topology(device_info(dev));
	return topology.physical_sector ? topology.physical_sector : IMAGE_ATOMIC_BYTES;
}

static void warn_of_cuts(struct cli *cli, const struct super_settings *settings,
			 const struct disk_super *super)
{
	if (settings->label && strlen(settings->label) > sizeof(super->s_volume_name))
		cli_warn(cli, _("The label is cut to %zu bytes."), sizeof(super->s_volume_name));
	if (settings->last_mounted &&
	    strlen(settings->last_mounted) > sizeof(super->s_last_mounted))
		cli_warn(cli, _("The directory's name is cut to %zu bytes."),
			 sizeof(super->s_last_mounted));
}

static errcode_t convert(struct cli *cli, struct target *target, struct convert_request *request,
			 bool *holes)
{
	struct conversion job = { .vol = &target->vol, .mmp = &target->mmp, .request = request };
	struct error_detail failure;
	errcode_t err;

	if (!request->atomic_bytes)
		request->atomic_bytes = atomic_bytes_of(target->disk);
	if (device_info(target->disk)->mount.mounted)
		cli_warn(
			cli,
			_("It is mounted, so the plan may be wrong, and a real run would refuse."));
	warn_of_cuts(cli, &request->settings, &target->vol.super);
	err = convert_plan(&job);
	if (!err && !request->dry_run)
		err = convert_apply(&job);
	if (!err)
		err = device_flush(target->disk);
	error_save(&failure, err);
	cli_report_journal_undo(cli, target->disk);
	if (err)
		(void)show_obstacles(cli, &job); /* the refusal matters more than its particulars */
	else
		show_report(cli, &job);
	*holes = job.holes;
	convert_release(&job);
	return error_restore(&failure);
}

static errcode_t clear_mmp(struct cli *cli, struct target *target, const struct settings *settings)
{
	errcode_t err;

	if (!volume_has(&target->vol, FEAT_MMP))
		return fail(E2C_INVALID, _("The file system has no MMP block to clear."));
	if (settings->request.dry_run)
		return 0;
	err = mmp_reset(target->dev, &target->vol.super, settings->request.now);
	if (!err)
		err = device_flush(target->dev);
	if (!err)
		cli_say(cli, _("The MMP block is free."));
	return !err && settings_change_something(settings) ? target_protect(target) : err;
}

static struct cli_failure explain(errcode_t err, enum cli_written written,
				  const struct settings *settings, bool holes)
{
	bool converting = settings_change_something(settings);
	bool large_dir = settings->request.features.wishes[FEAT_LARGE_DIR] == WISH_ON;
	struct cli_failure failure = { .code = err, .written = written };

	if (err == E2C_CORRUPT || err == E2C_BAD_CHECKSUM || err == E2C_BAD_SUPER ||
	    err == E2C_BAD_JOURNAL) {
		failure.next.start = "fsck2csum -f";
	} else if (holes) {
		failure.next.start = CLOSE_HOLES_COMMAND;
	} else if (err == E2C_NO_SPACE && converting) {
		failure.advice = _("Free some space, or grow the file system.");
		failure.next.again = true;
	} else if (err == E2C_TOO_DEEP) {
		failure.advice = _("Add -O large_dir, which needs Linux 4.13, or move names out.");
		if (!large_dir)
			failure.next = (struct suggestion){ "-O large_dir", .again = true };
	} else if (written == WRITTEN_SOME && converting) {
		failure.advice =
			_("No file is lost, but do not mount it until the job is finished.");
		failure.next.again = true;
	}
	return failure;
}

static int run(struct cli *cli, struct settings *settings)
{
	bool converting = settings_change_something(settings);
	bool writing = (converting || settings->clear_mmp) && !settings->request.dry_run;
	const struct target_options options = {
		.device = { .write = writing, .undo_file = writing ? settings->undo_file : NULL },
		.flags = OPEN_FENCED |
			 (converting || writing ? 0 : OPEN_ANY_FEATURE | OPEN_TRUNCATED),
		.skip_mmp = settings->clear_mmp,
	};
	errcode_t err = settings_check(settings);
	struct cli_failure failure;
	struct target target = cli_target(cli);
	bool holes = false;

	if (err)
		return cli_usage_error(cli, "%s", error_text(err));
	cli->quiet = settings->quiet;
	settings->request.now = time(NULL);
	err = target_open(&target, &options);
	if (!err && settings->clear_mmp)
		err = clear_mmp(cli, &target, settings);
	if (!err && converting)
		err = convert(cli, &target, &settings->request, &holes);
	if (!err && settings->list && converting) /* a dry run has changed the copy in memory */
		err = volume_reload(&target.vol, options.flags);
	if (!err && settings->list)
		err = show_superblock(cli, &target.vol);
	if (!err)
		undo_keep(target.disk);
	cli_note_partitions(cli, &target);
	err = target_close(&target, err);
	if (!err)
		return EXIT_SUCCESS;
	failure = explain(err, cli_target_written(&target), settings, holes);
	return cli_fail(cli, &failure);
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct cli cli;

	if (cli_start(&cli, &tune_program, argc, argv, &settings))
		cli.status = run(&cli, &settings);
	return cli_finish(&cli);
}
