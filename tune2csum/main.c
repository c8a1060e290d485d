/* tune2csum: adds checksums to a file system or takes them off, with all that goes with them. */
#include <time.h>

#include "cli/listing.h"
#include "cli/target.h"
#include "convert/extents.h"
#include "e2label.h"
#include "io/file.h"
#include "mounted.h"
#include "next_boot.h"
#include "options.h"
#include "show.h"

struct invocation {
	struct cli *cli;
	const struct tune_options *options;
	bool upgrade;  /* its end names what a new file system has beyond that */
	bool mounted;  /* under another name, as an image is */
	bool changing; /* it is mounted for writing, so what looks like damage may be a race */
	bool holes;    /* the job was refused for a hole in a directory */
};

static void say_mmp_cleared(void *context)
{
	const struct invocation *call = context;

	cli_say(call->cli, _("The MMP block is free."));
}

static void warn_of_cuts(const struct invocation *call, const struct disk_super *super)
{
	const struct super_settings *settings = &call->options->request.settings;

	if (settings->label && strlen(settings->label) > sizeof(super->s_volume_name))
		cli_warn(call->cli, _("The label is cut to %zu bytes."),
			 sizeof(super->s_volume_name));
	if (settings->last_mounted &&
	    strlen(settings->last_mounted) > sizeof(super->s_last_mounted))
		cli_warn(call->cli, _("The directory's name is cut to %zu bytes."),
			 sizeof(super->s_last_mounted));
}

static void warn_at_start(void *context, const struct target *target)
{
	const struct invocation *call = context;

	if (device_info(target->disk)->mount.mounted)
		cli_warn(
			call->cli,
			_("It is mounted, so the plan may be wrong, and a real run would refuse."));
	warn_of_cuts(call, &target->vol.super);
}

static errcode_t warn_of_boot(void *context, const struct target *target,
			      const struct conversion *conversion)
{
	const struct invocation *call = context;
	const struct host_file *file = device_info(target->disk);

	return show_boot_hazards(call->cli, &conversion->report,
				 &(struct system_files){ conversion->vol },
				 file->offset ? NULL : file->path);
}

static void show_end(void *context, const struct target *target,
		     const struct conversion *conversion, errcode_t err)
{
	const struct mount_state *mount = &device_info(target->disk)->mount;
	struct invocation *call = context;

	call->holes = conversion->holes;
	cli_report_journal_undo(call->cli, target->disk);
	call->changing = mount->mounted && !mount->read_only;
	if (call->changing && error_class(err) == ERROR_DAMAGE)
		return;
	if (err) /* the refusal matters more than its particulars */
		(void)show_obstacles(call->cli, conversion);
	else if (call->upgrade)
		show_upgrade(call->cli, &conversion->report, call->options->dry_run);
	else
		show_report(call->cli, &conversion->report, call->options->dry_run);
}

static errcode_t list(void *context, const struct volume *vol)
{
	const struct invocation *call = context;

	return listing_show_super(call->cli, vol);
}

static struct cli_failure explain(errcode_t err, enum cli_written written,
				  const struct invocation *call)
{
	bool converting = convert_is_requested(&call->options->request);
	bool large_dir = call->options->request.features.wishes[FEAT_LARGE_DIR] == WISH_ON;
	struct cli_failure failure = { .code = err, .written = written };

	if (error_class(err) == ERROR_DAMAGE && call->changing) {
		failure.code =
			fail(E2C_BUSY,
			     _("It is mounted and may be changing, so no plan could be made."));
		failure.next.start = "fsck2csum --online";
	} else if (error_class(err) == ERROR_DAMAGE) {
		failure.next.start = "fsck2csum -f";
	} else if (err == E2C_TRUNCATED) {
		failure.next.start = "fsck2csum -fn";
	} else if (err == E2C_BUSY && call->mounted &&
		   convert_has_settings(&call->options->request)) {
		failure.advice = _("Or name its mount point: settings can be changed there.");
	} else if (call->holes) {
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

/* The last failure keeps its text. */
static bool shows_a_mount(const char *device)
{
	struct error_detail busy;
	struct live_mount mount;
	bool found;

	error_save(&busy, E2C_BUSY);
	found = !live_open(&mount, device);
	live_close(&mount);
	(void)error_restore(&busy);
	return found;
}

static int run_job(struct cli *cli, const struct settings *settings, const char *device)
{
	struct invocation call = { cli, &settings->job, settings->upgrade };
	const struct tune_callbacks callbacks = { &call,	 say_mmp_cleared,
						  warn_at_start, warn_of_boot,
						  show_end,	 settings->list ? list : NULL };
	struct target target = { device, &cli->runtime };
	errcode_t err = job_tune(&target, &settings->job, &callbacks);
	struct cli_failure failure;

	call.mounted = err == E2C_BUSY && shows_a_mount(device);
	cli_note_partitions(cli, &target);
	err = target_close(&target, err);
	if (!err)
		return EXIT_SUCCESS;
	failure = explain(err, cli_target_written(&target), &call);
	cli_advise_copy(&target, &failure);
	return cli_fail(cli, &failure);
}

static int run_mounted(struct cli *cli, const struct settings *settings, struct mounted_tune *job)
{
	const struct tune_options *options = &settings->job;
	errcode_t err;
	int status;

	if (!convert_is_requested(&options->request) && !options->clear_mmp)
		return run_job(cli, settings, job->mount.node);
	err = job_tune_mounted_plan(job, options, &cli->runtime);
	if (job->needs_unmount && options->dry_run)
		return run_job(cli, settings, job->mount.node);
	warn_of_cuts(&(struct invocation){ cli, options }, &job->report.before);
	status = mounted_run(cli, options, job, err);
	return status || !settings->list
		       ? status
		       : run_job(cli, &(struct settings){ .list = true }, job->mount.node);
}

static int tune(struct cli *cli, struct settings *settings)
{
	struct mounted_tune mounted = { 0 };
	errcode_t err = settings_check(settings);
	int status;

	if (err)
		return cli_usage_error(cli, "%s", error_text(err));
	cli->quiet = settings->quiet;
	settings->job.request.now = time(NULL);
	settings->job.request.as_tune2fs = cli->stock;
	if (settings->next_boot)
		return next_boot_run(cli, settings);
	if (settings->log_fd)
		cli->log = fdopen((int)settings->log_fd, "a");
	status = job_tune_mounted_find(&mounted, cli->device) ? run_mounted(cli, settings, &mounted)
							      : run_job(cli, settings, cli->device);
	live_close(&mounted.mount);
	return status;
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	bool e2label = stock_is(stock_name_find(tune_program.name, argv[0]), STOCK_E2LABEL);
	struct cli cli;

	if (e2label ? e2label_start(&cli, argc, argv, &settings)
		    : cli_start(&cli, &tune_program, argc, argv, &settings))
		cli.status = tune(&cli, &settings);
	return cli_finish(&cli);
}
