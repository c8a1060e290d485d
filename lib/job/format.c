/*
 * The order of a format: open the devices, read the source, and plan the whole file system in
 * memory. Only a plan that fits, and that the user has agreed to, is written.
 */
#include "job/format.h"

#include <inttypes.h>

#include "fs/system/mmp.h"
#include "host/system.h"
#include "io/bad_ranges.h"
#include "io/file.h"
#include "journal/create.h"

static errcode_t take_all_room(struct format_job *job)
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
		job->callbacks->room_reduced(job, size);
	job->options.request.size = size - size % USUAL_PAGE_SIZE;
	if (!job->options.request.size)
		return fail(E2C_INVALID, _("%s is empty. Give the size after its name."),
			    job->name);
	return 0;
}

static errcode_t admit_android_sparse(const struct format_job *job)
{
	const struct host_file *info = device_info(job->dev);

	if (info->is_block || info->offset)
		return fail(E2C_INVALID, _("An Android sparse image must be a file of its own."));
	return 0;
}

static errcode_t open_device(struct format_job *job)
{
	struct format_options *options = &job->options;
	errcode_t err;

	if (options->android_sparse && !options->has_size)
		return fail(
			E2C_INVALID,
			_("Give the size of the file system after the name of the Android sparse image."));
	if (options->android_sparse && options->device.undo_file)
		return fail(E2C_INVALID, _("An Android sparse image cannot have an undo file."));
	options->device.write = !options->dry_run;
	options->device.create = options->has_size && !options->supers_only;
	options->device.cross_partitions = options->has_size && options->force;
	err = device_open(job->name, &options->device, &job->dev);
	if (err && options->supers_only)
		return err;
	if (err == ENOENT && !options->has_size)
		return fail(err, _("%s does not exist. To make an image, give its size too."),
			    job->name);
	if (err)
		return err == ENOENT && options->dry_run ? 0 : err;
	options->request.topology = probe_topology(device_info(job->dev));
	if (!stat(device_info(job->dev)->path, &job->image))
		options->tree.image = &job->image;
	if (options->android_sparse)
		return admit_android_sparse(job);
	return options->has_size ? 0 : take_all_room(job);
}

static errcode_t open_journal(struct format_job *job)
{
	const struct device_options opening = { .write = !job->options.dry_run,
						.journal_of = job->dev };
	struct knob *block_size = &job->options.request.tuning.block_size;
	uint32_t size = 0;
	errcode_t err = device_open(job->options.journal_device, &opening, &job->journal);

	if (!err)
		err = journal_device_block_size(job->journal, &size);
	if (!err && block_size->given && block_size->value != size)
		return fail(E2C_INVALID,
			    _("The journal on %s has blocks of %" PRIu32
			      " bytes, and the file system must have the same."),
			    job->options.journal_device, size);
	*block_size = (struct knob){ true, size };
	return err;
}

/* A request that cannot be designed is refused by the plan, which can say more about it. */
static struct tree_room room_for(const struct format_job *job)
{
	const struct format_request *request = &job->options.request;
	const struct knob *block_size = &request->tuning.block_size;
	struct tree_room room = { request->fit ? 0 : request->size, .is_auto = request->fit };
	const struct host_file *info = job->dev ? device_info(job->dev) : NULL;
	struct format_design design;

	room.memory = system_memory() / 2; /* the plan needs the rest */
	/* A sparse image for Android keeps no zeros, and a dry run may only ask for the size. */
	if (request->fit && info && !job->options.android_sparse && !job->options.dry_run)
		room.bytes = info->is_block ? job->dev->size : MAX(system_file_room(info->fd), 1);
	room.file_size =
		(uint64_t)UINT32_MAX * (block_size->given ? block_size->value : USUAL_PAGE_SIZE);
	if (!request->fit && !format_design(&design, request, 0)) {
		room.inodes = get32(design.super.s_inodes_count);
		room.file_size = (uint64_t)UINT32_MAX * format_block_size(&design);
	}
	return room;
}

static errcode_t read_source(struct format_job *job)
{
	const path_vec *layers = &job->options.layers;
	const char *path = job->options.source;
	struct stat status;
	errcode_t err;

	if (path && layers->count)
		return fail(
			E2C_INVALID,
			_("-d and --layer exclude each other. Give the archive as the first layer."));
	job->options.tree.room = room_for(job);
	err = tree_init(&job->tree, job->runtime, &job->options.tree);
	if (!err && layers->count)
		err = tree_read_archives(&job->tree, layers->at, layers->count, true);
	else if (!err && path)
		err = strcmp(path, "-") && !stat(path, &status) && S_ISDIR(status.st_mode)
			      ? tree_read_directory(&job->tree, path)
			      : tree_read_archives(&job->tree, &path, 1, false);
	return err ? err : tree_seal(&job->tree);
}

static errcode_t check_room(const struct format_job *job)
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
			    job->name, job->dev->size, size);
	return 0;
}

/* A large file or a large size turns a feature on by itself. */
static errcode_t check_revision(const struct disk_super *super)
{
	char spare[FEATURE_NAME_MAX];

	for (enum feature feature = 0; feature < FEATURE_BITS; feature++)
		if (!get32(super->s_rev_level) && has_feature(super, feature))
			return fail(E2C_INVALID,
				    _("This needs the feature %s, which revision 0 cannot have."),
				    feature_name(feature, spare));
	return 0;
}

static errcode_t admit_search(const struct format_options *options)
{
	if (options->search && (options->request.fit || options->android_sparse))
		return fail(
			E2C_INVALID,
			_("-c tests a device, and cannot go with the size auto or with android_sparse."));
	if (options->search == SURFACE_WRITE && options->device.undo_file)
		return fail(E2C_INVALID,
			    _("-c -c writes every block, which no undo file can hold."));
	return 0;
}

static errcode_t plan_again(struct format_job *job)
{
	struct format_request request = job->options.request;
	errcode_t err;

	if (!job->bad_blocks.count)
		return 0;
	err = vec_append(&job->bad_blocks, request.bad_blocks.at, request.bad_blocks.count);
	request.bad_blocks = job->bad_blocks;
	format_plan_release(&job->plan);
	return err ? err : format_plan(&job->plan, &request, &job->tree);
}

/*
 * It may take hours, so it waits for consent. Whole pages are listed, so nothing but a backup is
 * ever written to one that stays bad, and that write may go unkept.
 */
static errcode_t search_disk(struct format_job *job)
{
	uint32_t block_size = format_block_size(&job->plan.design);
	uint64_t blocks = MIN(job->dev->size, job->plan.request.size) / block_size;
	const struct surface surface = { job->dev, job->runtime,     block_size,
					 blocks,   &job->bad_blocks, .whole_pages = true };
	errcode_t err = surface_read(&surface);

	if (!err)
		err = plan_again(job);
	if (!err && job->options.search == SURFACE_WRITE) {
		err = surface_write(&surface, 0, blocks, true);
		if (!err)
			err = plan_again(job);
	}
	if (job->bad_blocks.count)
		bad_ranges_hold_stuck(job->dev, true);
	return err;
}

/*
 * With a size or an offset, what follows the file system is somebody else's, so the device is
 * narrowed. Without an offset that waits until after the question, as a RAID member is marked at
 * its very end. With one it comes first, as the disk's own table lies beyond a partition.
 */
static errcode_t confirm_and_write(struct format_job *job)
{
	errcode_t err;

	if (device_info(job->dev)->offset)
		device_set_geometry(job->dev, 0, job->plan.request.size);
	err = job->options.force ? 0 : job->callbacks->confirm(job);
	if (!err)
		err = mmp_check_vacant(job->dev, &(struct mmp_options){ job->runtime });
	if (!err && job->options.search)
		err = search_disk(job);
	job->begun = !err;
	if (!err && job->options.android_sparse)
		return format_write_android_sparse(&job->plan, job->dev, job->journal);
	if (job->options.has_size)
		device_set_geometry(job->dev, 0, job->plan.request.size);
	return err ? err : format_write(&job->plan, job->dev, job->journal);
}

errcode_t job_format(struct format_job *job)
{
	errcode_t err = admit_search(&job->options);
	struct error_detail outcome;

	if (!err)
		err = job_supers_admit(&job->options);
	if (!err)
		err = open_device(job);
	if (job->options.logical_sector)
		job->options.request.topology.logical_sector = job->options.logical_sector;
	if (!err && job->options.journal_device)
		err = open_journal(job);
	if (!err)
		err = read_source(job);
	if (!err)
		err = format_plan(&job->plan, &job->options.request, &job->tree);
	if (!err)
		err = check_revision(&job->plan.vol.super);
	if (!err && job->dev)
		err = check_room(job);
	if (!err)
		job->callbacks->planned(job);
	if (!err && job->options.supers_only)
		err = job_supers_write(job);
	else if (!err && !job->options.dry_run)
		err = confirm_and_write(job);
	job->written = job->dev && device_was_written(job->dev);
	error_save(&outcome, err);
	error_keep_first(&outcome, device_close(job->journal));
	if (job->written)
		job->callbacks->closing(job);
	error_keep_first(&outcome, device_close(job->dev));
	if (!outcome.code)
		job->callbacks->summary(job);
	format_plan_release(&job->plan);
	tree_release(&job->tree);
	vec_release(&job->bad_blocks);
	return error_restore(&outcome);
}
