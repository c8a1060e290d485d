/*
 * Copying a file of the host in. It is read twice: first to find its blocks of zeros, which become
 * holes wherever the host keeps them, and then to copy the rest. So a file that does not fit is
 * refused before any write, and the data passes through no overlay.
 */
#include <inttypes.h>
#include <unistd.h>

#include "host/system.h"
#include "job/edit/steps.h"

#define CHUNK_BYTES (256 * KIB)

static errcode_t source_failed(errcode_t err)
{
	return fail(err, _("The file to copy could not be read: %s."), error_message(err));
}

/* Reads up to `size`, the end of the file. The rest of the chunk is zeros. */
static errcode_t read_chunk(const struct edit_job *job, int source, uint64_t offset, uint64_t size,
			    uint8_t *chunk, size_t wanted)
{
	size_t there = (size_t)MIN(wanted, size - offset);
	errcode_t err = system_read(source, &offset, chunk, there);

	memset(chunk + there, 0, wanted - there);
	return err ? source_failed(err) : runtime_poll(job->vol.runtime);
}

/* Adds the whole cluster that a block lies in, as far as the file reaches. */
static errcode_t want_block(const struct geometry *geo, run_vec *wanted, uint64_t logical,
			    uint64_t blocks)
{
	uint64_t first = logical >> geo->cluster_bits << geo->cluster_bits;
	uint64_t count = MIN(UINT64_C(1) << geo->cluster_bits, blocks - first);

	return logical < runs_end(wanted)
		       ? 0
		       : runs_add(wanted, &(struct run){ first, (uint32_t)first, (uint32_t)count });
}

/* Lists the blocks that hold data, as runs whose physical block means nothing. */
static errcode_t find_data(const struct edit_job *job, int source, uint64_t size, uint8_t *chunk,
			   run_vec *wanted)
{
	const struct geometry *geo = &job->vol.geo;
	uint64_t blocks = div_round_up(size, geo->block_size);
	errcode_t err = 0;

	for (uint64_t offset = 0; !err && offset < size; offset += CHUNK_BYTES) {
		off_t data = lseek(source, (off_t)offset, SEEK_DATA);
		size_t length;

		if ((data < 0 && errno == ENXIO) || (data > 0 && (uint64_t)data >= size))
			break;
		if (data > 0)
			offset = (uint64_t)data >> geo->block_bits << geo->block_bits;
		length = (size_t)MIN(CHUNK_BYTES, block_offset(geo, blocks) - offset);
		err = read_chunk(job, source, offset, size, chunk, length);
		for (size_t at = 0; !err && at < length; at += geo->block_size)
			if (!all_zero(chunk + at, geo->block_size))
				err = want_block(geo, wanted, (offset + at) >> geo->block_bits,
						 blocks);
	}
	return err;
}

static errcode_t allocate_data(struct edit_job *job, const run_vec *wanted, run_vec *runs)
{
	struct run run = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; i < wanted->count; i++) {
		for (uint32_t done = 0; !err && done < wanted->at[i].count; done += run.count) {
			run.logical = wanted->at[i].logical + done;
			err = space_allocate(&job->space, run.physical, wanted->at[i].count - done,
					     &run);
			if (!err)
				err = runs_add(runs, &run);
		}
	}
	return err;
}

static errcode_t admit_source(struct edit_job *job, struct edit_file *file, int source,
			      uint64_t *size)
{
	uint64_t limit = inode_size_limit(&job->vol.super, volume_has(&job->vol, FEAT_EXTENT));
	struct stat status;
	char byte;

	if (fstat(source, &status))
		return source_failed(errno);
	*size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
	file->source_time = status.st_mtim;
	/* /dev/null makes an empty file. A pipe, or a file in /proc, has no size to go by. */
	if (pread(source, &byte, 1, (off_t)*size) != 0)
		return fail(E2C_REFUSED,
			    _("Only a regular file of a fixed size can be copied in."));
	if (*size > limit)
		return fail(EFBIG, _("A file in this file system has at most %" PRIu64 " bytes."),
			    limit);
	return *size > INT32_MAX ? edit_need_feature(job, FEAT_LARGE_FILE) : 0;
}

errcode_t edit_plan_contents(struct edit_job *job, struct edit_file *file, int source)
{
	uint8_t *chunk = malloc(CHUNK_BYTES);
	run_vec wanted = { 0 };
	uint64_t size = 0;
	errcode_t err = chunk ? admit_source(job, file, source, &size) : ENOMEM;
	bool small =
		size && size < job->vol.geo.inode_size && volume_has(&job->vol, FEAT_INLINE_DATA);

	inode_set_size(file->inode.raw, size);
	if (!err && small)
		err = read_chunk(job, source, 0, size, chunk, (size_t)size);
	if (!err && !(small && edit_put_inline(job, file, chunk, (uint32_t)size))) {
		err = find_data(job, source, size, chunk, &wanted);
		if (!err)
			err = allocate_data(job, &wanted, &file->mapping.runs);
		if (!err)
			err = edit_remap(job, file);
	}
	vec_release(&wanted);
	free(chunk);
	return err;
}

static errcode_t copy_run(struct edit_job *job, const struct run *run, int source, uint64_t size,
			  uint8_t *chunk)
{
	const struct geometry *geo = &job->vol.geo;
	errcode_t err = edit_begin_writing(job);

	for (uint32_t done = 0, count; !err && done < run->count; done += count) {
		count = MIN(run->count - done, (uint32_t)(CHUNK_BYTES >> geo->block_bits));
		err = read_chunk(job, source, block_offset(geo, run->logical + done), size, chunk,
				 (size_t)block_offset(geo, count));
		if (!err)
			err = volume_write(&job->target->vol, run->physical + done, count, chunk);
	}
	return err;
}

/* Data that arrived in a hole or at the end after the first reading would be missing. */
static errcode_t confirm_source(const struct edit_file *file, int source)
{
	struct stat status;

	if (fstat(source, &status))
		return source_failed(errno);
	if (S_ISREG(status.st_mode) && ((uint64_t)status.st_size != inode_size(file->inode.raw) ||
					status.st_mtim.tv_sec != file->source_time.tv_sec ||
					status.st_mtim.tv_nsec != file->source_time.tv_nsec))
		return fail(E2C_REFUSED, _("The file to copy changed while it was being read."));
	return 0;
}

errcode_t edit_copy_contents(struct edit_job *job, const struct edit_file *file, int source)
{
	uint8_t *chunk = malloc(CHUNK_BYTES);
	errcode_t err = chunk ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < file->mapping.runs.count; i++)
		err = copy_run(job, &file->mapping.runs.at[i], source, inode_size(file->inode.raw),
			       chunk);
	free(chunk);
	return err ? err : confirm_source(file, source);
}
