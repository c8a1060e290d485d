/* mke2csum: makes a file system, and fills it. */
#include <inttypes.h>

#include "cli/bad_blocks.h"
#include "cli/target.h"
#include "config.h"
#include "io/file.h"

static const struct cli_program program = {
	.name = "mke2csum",
	.usage = N_("[OPTION]... DEVICE [SIZE]"),
	.summary =
		N_("Make an ext4 file system with metadata checksums, on a device or in an image."),
	.epilogue = N_(
		"SIZE has a unit, such as 600M, or counts KiB, or with -b blocks. The size auto\n"
		"is the smallest that holds the files of -d; auto+20% and auto+64M add room.\n"
		"\n"
		"Examples:\n"
		"  mke2csum -L data /dev/sdb1\n"
		"  mke2csum -d rootfs.tar.gz root.img auto+20%\n"
		"\n"
		"The exit status is 0 if all was done, and otherwise 1."),
	.options = mkfs_options,
	.min_operands = 1,
	.max_operands = 2,
};

struct invocation {
	struct cli *cli;
	const struct settings *settings;
};

static struct cli *cli_of(const struct format_job *job)
{
	return ((const struct invocation *)job->context)->cli;
}

static void warn_of_reduced_room(const struct format_job *job, uint64_t size)
{
	cli_warn(cli_of(job),
		 _("The partition table suits several sector sizes, so only the %" PRIu64
		   " bytes that are safe with all are used. Give the size to use more."),
		 size);
}

static void warn_of_plan(const struct format_job *job)
{
	const struct invocation *call = job->context;
	const struct host_file *info = job->dev ? device_info(job->dev) : NULL;
	const struct format_request *request = &job->plan.request;

	if (info && (info->placement.kind == PLACE_GAP || info->placement.kind == PLACE_INSIDE))
		cli_warn(cli_of(job),
			 _("No partition starts at byte %" PRIu64
			   ". An offset counts bytes, not sectors."),
			 info->offset);
	if (info && request->size < job->dev->size && job->options.request.fit && !info->is_block &&
	    !info->offset && !job->options.android_sparse)
		cli_warn(cli_of(job),
			 _("%s is longer than the file system, and stays so. Remove it "
			   "first to get the smallest image."),
			 job->name);
	for (size_t i = 0; i < TREE_WARNINGS; i++)
		if (job->tree.warnings[i])
			cli_warn(cli_of(job), "%s", job->tree.warnings[i]);
	warn_of_choices(cli_of(job), call->settings, &job->plan);
}

static errcode_t confirm(const struct format_job *job)
{
	errcode_t err = confirm_device(cli_of(job), job->dev);

	return err || !job->journal ? err : confirm_journal(cli_of(job), job->journal);
}

static void report_undo_limits(const struct format_job *job)
{
	const struct host_file *info = device_info(job->dev);
	char start[64];
	struct stat now;

	if (!job->options.device.undo_file)
		return;
	cli_report_journal_undo(cli_of(job), job->dev);
	if (stat(info->path, &now) || now.st_size <= job->image.st_size)
		return;
	(void)snprintf(start, sizeof(start), "truncate -s %" PRIu64, (uint64_t)job->image.st_size);
	cli_advise(
		cli_of(job), &(struct suggestion){ start, .operands = { info->path } },
		_("The image has grown, which the undo file does not cover. Only after replaying that file, shorten it again:"));
}

static void summarise(const struct format_job *job)
{
	const struct invocation *call = job->context;

	if (job->options.search || job->options.request.bad_blocks.count)
		bad_blocks_show(call->cli, &job->plan.bad_blocks);
	if (job->options.supers_only)
		print_rescue(call->cli, job);
	else
		print_summary(call->cli, call->settings, &job->plan);
}

static int make(struct cli *cli, const struct settings *settings)
{
	static const struct format_callbacks callbacks = { warn_of_reduced_room, warn_of_plan,
							   confirm, report_undo_limits, summarise };
	struct invocation call = { cli, settings };
	struct format_job job = { cli->device, &cli->runtime, settings->job, &callbacks, &call };
	struct cli_failure failure = { .written = WRITTEN_NOTHING };

	job.options.has_uuid = settings->has_uuid;
	failure.code = job_format(&job);
	if (job.written && job.options.supers_only) {
		failure.written = WRITTEN_SOME;
		failure.advice = _("Those were only superblocks and descriptors.");
		failure.next.again = true;
	} else if (job.written) {
		failure.written = WRITTEN_SOME;
		failure.advice =
			job.begun
				? _("The device now holds no usable file system.")
				: _("That was the search for bad blocks, which put back what it overwrote.");
		failure.next.again = job.begun;
	}
	return failure.code ? cli_fail(cli, &failure) : EXIT_SUCCESS;
}

static int configure_and_make(struct cli *cli, struct settings *settings)
{
	struct config config = { cli, settings };
	struct cli_failure failure = { .written = WRITTEN_NOTHING };
	int status;

	failure.code = config_apply(&config);
	cli->offset = settings->job.device.offset;
	status = failure.code ? cli_fail(cli, &failure) : make(cli, settings);
	config_release(&config);
	return status;
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct cli cli;

	if (cli_start(&cli, &program, argc, argv, &settings)) {
		errcode_t err = settings_complete(&settings, &cli);

		cli.quiet = settings.quiet;
		if (!cli.quiet && !cli.json)
			stock_print_banner(cli.stock);
		cli.status = err ? cli_usage_error(&cli, "%s", error_text(err))
				 : configure_and_make(&cli, &settings);
	}
	vec_release(&settings.extended);
	vec_release(&settings.job.request.bad_blocks);
	vec_release(&settings.job.layers);
	return cli_finish(&cli);
}
