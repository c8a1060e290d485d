/*
 * A map counts from the start of what ddrescue read, and says nothing else about it. Laid at the
 * wrong place, it would have a repair write over good blocks. So it is taken to describe the whole
 * of the file that was named, or the disk of which that is a partition, and it is refused where
 * the sizes say otherwise.
 */
#include "job/mapfile.h"

#include <inttypes.h>

#include "disk/geometry.h"
#include "host/system.h"
#include "io/bad_ranges.h"
#include "io/file.h"
#include "io/mapfile.h"

#define SYSFS_SECTOR 512U

struct fitting {
	struct device *disk;
	const struct host_file *host;
	struct mapfile_fit *fit;
	char *path;
	bool placed; /* by the user */
	struct mapfile map;
};

static errcode_t load(struct fitting *job)
{
	char *option = strstr(job->path, HOST_OFFSET_OPTION);
	errcode_t err;
	FILE *in;

	job->placed = option;
	if (option && !system_parse_number(option + strlen(HOST_OFFSET_OPTION), &job->fit->start))
		return fail(E2C_INVALID, _("The map's name may end only in ?offset=BYTES."));
	if (option)
		*option = '\0';
	in = fopen(job->path, "re");
	err = errno;
	if (!in)
		return fail(err, _("The map %s cannot be read: %s."), job->path,
			    error_message(err));
	err = fstat(fileno(in), &job->fit->status) ? errno : mapfile_read(in, job->path, &job->map);
	(void)fclose(in);
	return err;
}

static errcode_t misfit(const struct fitting *job)
{
	return fail(E2C_INVALID,
		    _("The map %s covers bytes %" PRIu64 " to %" PRIu64
		      ", which does not fit this file system. If it is the right one, add "
		      "?offset=BYTES to its name, to say where in it the file system starts."),
		    job->path, job->map.covered.from, job->map.covered.end);
}

/* ddrescue leaves an image as short as the last range that it rescued. */
static errcode_t place(struct fitting *job)
{
	const struct host_file *host = job->host;
	dev_t device = host->status.st_rdev;
	uint64_t before;

	job->fit->start = host->offset;
	if (!host->is_block)
		return job->map.rescued_end > (uint64_t)host->status.st_size ? misfit(job) : 0;
	if (job->map.covered.end <= sysfs_number(device, "size") * SYSFS_SECTOR)
		return 0;
	before = sysfs_number(device, "start") * SYSFS_SECTOR + sysfs_number(device, "loop/offset");
	job->fit->start += before;
	return before ? 0 : misfit(job);
}

static errcode_t mark_gaps(const struct fitting *job)
{
	uint64_t start = job->fit->start;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < job->map.gaps.count; i++) {
		const struct mapfile_gap *gap = &job->map.gaps.at[i];
		const struct byte_range range = { MAX(gap->range.from, start) - start,
						  MAX(gap->range.end, start) - start };

		err = bad_ranges_add_unrescued(job->disk, range, gap->tried);
	}
	return err;
}

static bool super_is_rescued(const struct fitting *job)
{
	uint64_t from = job->fit->start + SUPER_OFFSET;

	for (size_t i = 0; i < job->map.gaps.count; i++)
		if (job->map.gaps.at[i].range.from < from + SUPER_SIZE &&
		    job->map.gaps.at[i].range.end > from)
			return false;
	return true;
}

/* Without a superblock, what lies past the map's end is read as it is. */
static errcode_t compare_with_super(const struct fitting *job)
{
	const struct host_file *host = job->host;
	const struct byte_range *covered = &job->map.covered;
	uint64_t start = job->fit->start, size;
	struct disk_super super;
	struct geometry geo;

	if (start < covered->from || start >= covered->end)
		return misfit(job);
	if (device_read(job->disk, SUPER_OFFSET, &super, SUPER_SIZE) ||
	    geometry_from_super(&geo, &super))
		return 0;
	job->fit->stale =
		MAX(super_time(super.s_lastcheck, super.s_lastcheck_hi),
		    super_time(super.s_mtime, super.s_mtime_hi)) > job->fit->status.st_mtime;
	if (!super_is_rescued(job))
		return 0;
	size = block_offset(&geo, geo.blocks);
	if (size > covered->end - start)
		return misfit(job);
	if (!host->is_block && host->offset + job->disk->size == (uint64_t)host->status.st_size &&
	    job->map.rescued_end <= start + job->disk->size)
		bad_ranges_extend(job->disk, size);
	return 0;
}

errcode_t job_mapfile_apply(struct device *disk, const char *spec, struct mapfile_fit *fit)
{
	struct fitting job = { disk, device_info(disk), fit, strdup(spec) };
	errcode_t err = job.path ? load(&job) : ENOMEM;

	if (!err && !job.placed)
		err = place(&job);
	if (!err)
		err = compare_with_super(&job);
	if (!err)
		err = mark_gaps(&job);
	vec_release(&job.map.gaps);
	free(job.path);
	return err;
}
