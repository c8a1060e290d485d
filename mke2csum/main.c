/* mke2csum: makes a file system, and fills it. */
#include <inttypes.h>

#include "cli/target.h"
#include "fs/system/mmp.h"
#include "io/file.h"
#include "journal/create.h"
#include "settings.h"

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

struct job {
	struct cli *cli;
	struct settings *settings;
	struct config config;
	struct device *dev; /* NULL in a dry run for an image that does not exist */
	struct device *journal;
	struct stat image;
	struct tree tree;
	struct plan plan;
};

static errcode_t read_config(struct job *job)
{
	const char *path = getenv("MKE2FS_CONFIG");
	errcode_t err = path && *path ? config_read(&job->config, job->cli, path) : 0;

	/* An empty file, such as /dev/null, is how scripts ask for no configuration. */
	if (job->config.text.count)
		job->settings->request.profile = &job->config.profile;
	return err;
}

static errcode_t take_all_room(struct job *job)
{
	const struct placement *placement = &device_info(job->dev)->placement;
	uint64_t size = MIN(job->dev->size, placement->sure_room);

	if (placement->kind == PLACE_TABLE)
		return fail(E2C_REFUSED, _("The offset lies within the partition table."));
	if (!placement->sure_room)
		return fail(
			E2C_REFUSED,
			_("The partition table does not tell where this partition ends. Give the size after its name."));
	if (size < MIN(job->dev->size, placement->room))
		cli_warn(job->cli,
			 _("The partition table suits several sector sizes, so only the %" PRIu64
			   " bytes that are safe with all are used. Give the size to use more."),
			 size);
	job->settings->request.size = size - size % USUAL_PAGE_SIZE;
	if (!job->settings->request.size)
		return fail(E2C_INVALID, _("%s is empty. Give the size after its name."),
			    job->cli->device);
	return 0;
}

static errcode_t open_target(struct job *job)
{
	struct settings *settings = job->settings;
	struct request *request = &settings->request;
	errcode_t err;

	settings->device.write = !settings->dry_run;
	settings->device.create = settings->has_size;
	settings->device.cross_partitions = settings->has_size && settings->force;
	err = device_open(job->cli->device, &settings->device, &job->dev);
	if (err == ENOENT && !settings->has_size)
		return fail(err, _("%s does not exist. To make an image, give its size too."),
			    job->cli->device);
	if (err)
		return err == ENOENT && settings->dry_run ? 0 : err;
	request->topology = probe_topology(device_info(job->dev));
	if (!stat(device_info(job->dev)->path, &job->image))
		settings->tree.image = &job->image;
	return settings->has_size ? 0 : take_all_room(job);
}

static errcode_t open_journal(struct job *job)
{
	const struct settings *settings = job->settings;
	const struct device_options options = { .write = !settings->dry_run,
						.journal_of = job->dev };
	struct knob *block_size = &job->settings->request.tuning.block_size;
	uint32_t size = 0;
	errcode_t err = device_open(settings->journal_device, &options, &job->journal);

	if (!err)
		err = journal_device_block_size(job->journal, &size);
	if (!err && block_size->given && block_size->value != size)
		return fail(E2C_INVALID,
			    _("The journal on %s has blocks of %" PRIu32
			      " bytes, and the file system must have the same."),
			    settings->journal_device, size);
	*block_size = (struct knob){ true, size };
	return err;
}

static errcode_t read_source(struct job *job)
{
	const char *path = job->settings->source;
	errcode_t err = tree_init(&job->tree, &job->cli->runtime, &job->settings->tree);
	struct stat status;

	if (!err && path)
		err = strcmp(path, "-") && !stat(path, &status) && S_ISDIR(status.st_mode)
			      ? tree_read_directory(&job->tree, path)
			      : tree_read_archive(&job->tree, path);
	return err ? err : tree_seal(&job->tree);
}

static errcode_t check_room(const struct job *job)
{
	const struct host_file *info = device_info(job->dev);
	uint64_t size = job->plan.request.size;

	if (size > info->placement.room)
		return fail(E2C_TRUNCATED,
			    _("By the disk's partition table, this place holds %" PRIu64
			      " bytes, but the file system would take %" PRIu64 "."),
			    info->placement.room, size);
	if (info->is_block && size > job->dev->size)
		return fail(E2C_TRUNCATED,
			    _("%s holds %" PRIu64 " bytes, but the file system would take %" PRIu64
			      "."),
			    job->cli->device, job->dev->size, size);
	if (info->placement.kind == PLACE_GAP || info->placement.kind == PLACE_INSIDE)
		cli_warn(job->cli,
			 _("No partition starts at byte %" PRIu64
			   ". An offset counts bytes, not sectors."),
			 info->offset);
	if (size < job->dev->size && job->settings->request.fit && !info->is_block && !info->offset)
		cli_warn(job->cli,
			 _("%s is longer than the file system, and stays so. Remove it "
			   "first to get the smallest image."),
			 job->cli->device);
	return 0;
}

/* With a size, what follows it on the device is somebody else's. */
static void keep_to_range(const struct job *job)
{
	if (job->settings->has_size || device_info(job->dev)->offset)
		device_set_geometry(job->dev, 0, job->plan.request.size);
}

static errcode_t confirm(const struct job *job)
{
	errcode_t err = job->settings->force ? 0 : confirm_device(job->cli, job->dev);

	if (!err && job->journal && !job->settings->force)
		err = confirm_journal(job->cli, job->journal);
	return err ? err : mmp_check_vacant(job->dev, &(struct mmp_options){ &job->cli->runtime });
}

static errcode_t make(struct job *job)
{
	const struct settings *settings = job->settings;
	errcode_t err = read_config(job);

	if (!err)
		err = open_target(job);
	if (!err && settings->journal_device)
		err = open_journal(job);
	if (!err)
		err = read_source(job);
	if (!err)
		err = format_plan(&job->plan, &settings->request, &job->tree);
	if (!err && job->dev)
		err = check_room(job);
	if (err)
		return err;
	warn_of_choices(job->cli, settings, &job->plan);
	if (settings->dry_run)
		return 0;
	/* A RAID member is marked at its end; but beyond a partition lies the disk's own table. */
	if (device_info(job->dev)->offset)
		keep_to_range(job);
	err = confirm(job);
	keep_to_range(job);
	return err ? err : format_write(&job->plan, job->dev, job->journal);
}

/* Yields `err` and its text, or else the failure of closing. */
static errcode_t close_after(errcode_t err, struct device *dev)
{
	struct error_detail first;
	errcode_t closing;

	error_save(&first, err);
	closing = device_close(dev);
	return err && closing != E2C_WRITES_LOST ? error_restore(&first) : closing;
}

static void report_undo_limits(const struct job *job)
{
	const struct host_file *info = device_info(job->dev);
	char start[64];
	struct stat now;

	cli_report_journal_undo(job->cli, job->dev);
	if (stat(info->path, &now) || now.st_size <= job->image.st_size)
		return;
	(void)snprintf(start, sizeof(start), "truncate -s %" PRIu64, (uint64_t)job->image.st_size);
	cli_advise(
		job->cli, &(struct suggestion){ start, .operands = { info->path } },
		_("The image has grown, which the undo file does not cover. Only after replaying that file, shorten it again:"));
}

static int run(struct cli *cli, struct settings *settings)
{
	struct job job = { .cli = cli, .settings = settings };
	struct cli_failure failure = { .code = make(&job), .written = WRITTEN_NOTHING };
	int status = EXIT_SUCCESS;

	if (job.dev && device_was_written(job.dev)) {
		failure.written = WRITTEN_SOME;
		failure.advice = _("The device now holds no usable file system.");
		failure.next.again = true;
	}
	failure.code = close_after(failure.code, job.journal);
	if (failure.written == WRITTEN_SOME && settings->device.undo_file)
		report_undo_limits(&job);
	failure.code = close_after(failure.code, job.dev);
	if (failure.code)
		status = cli_fail(cli, &failure);
	else
		print_summary(cli, settings, &job.plan);
	plan_release(&job.plan);
	tree_release(&job.tree);
	config_release(&job.config);
	return status;
}

/* A link named mkfs.ext3 makes that type. */
static const char *type_from_name(const char *name)
{
	const char *type = name ? strstr(basename(name), "mkfs.ext") : NULL;

	return type ? type + strlen("mkfs.") : NULL;
}

int main(int argc, char **argv)
{
	struct settings settings = { .request.type = type_from_name(argv[0]) };
	struct cli cli;

	if (cli_start(&cli, &program, argc, argv, &settings)) {
		errcode_t err = settings_complete(&settings, &cli);

		cli.quiet = settings.quiet;
		cli.offset = settings.device.offset;
		cli.status =
			err ? cli_usage_error(&cli, "%s", error_text(err)) : run(&cli, &settings);
	}
	return cli_finish(&cli);
}
