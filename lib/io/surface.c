#include "io/surface.h"

#include "io/bad_ranges.h"
#include "io/file.h"

#define CHUNK_BYTES MIB
#define PAGE_BYTES 4096U

struct chunk {
	uint64_t offset;
	size_t size;
	uint8_t *contents, *pattern, *found;
};

static errcode_t note_bad(const struct surface *surface, uint64_t from, uint64_t end)
{
	uint64_t skew = device_info(surface->disk)->offset % PAGE_BYTES;
	errcode_t err = 0;

	if (surface->whole_pages) {
		from -= MIN(from, (from + skew) % PAGE_BYTES);
		end = MIN(round_up(end + skew, PAGE_BYTES) - skew,
			  surface->blocks * surface->block_size);
	}
	for (uint64_t block = from / surface->block_size; !err && block * surface->block_size < end;
	     block++)
		err = vec_push(surface->bad, block);
	return err;
}

/* Unreadable sectors are no failure here. They read as zeros, and the device remembers them. */
static errcode_t read_uncached(struct device *disk, uint64_t offset, uint8_t *data, size_t size)
{
	errcode_t err;

	device_hint(disk, HINT_SUSPECT, offset, size);
	err = device_read(disk, offset, data, size);
	return device_was_filled(disk, err, offset, size) ? 0 : err;
}

errcode_t surface_read(const struct surface *surface)
{
	uint64_t end = surface->blocks * surface->block_size;
	struct byte_range range = { 0 };
	uint8_t *data = malloc(CHUNK_BYTES);
	errcode_t err = data ? 0 : ENOMEM;

	for (uint64_t at = 0; !err && at < end; at += CHUNK_BYTES) {
		runtime_progress(surface->runtime, N_("Reading every block"), at, end);
		err = runtime_poll(surface->runtime);
		if (!err)
			err = read_uncached(surface->disk, at, data,
					    (size_t)MIN(end - at, CHUNK_BYTES));
	}
	runtime_progress(surface->runtime, N_("Reading every block"), end, end);
	free(data);
	while (!err && bad_ranges_next(surface->disk, BAD_FAILED, range.end, end, &range))
		err = note_bad(surface, range.from, range.end);
	return err;
}

/* It differs from place to place, so that a write to the wrong one shows. */
static void make_pattern(const struct chunk *chunk)
{
	for (size_t at = 0; at < chunk->size; at += sizeof(uint64_t)) {
		uint64_t word = ~(chunk->offset + at) * UINT64_C(0x9E3779B97F4A7C15);

		memcpy(chunk->pattern + at, &word, sizeof(word));
	}
}

/* The write goes below the top layer, where its failure does not end all writing. */
static errcode_t write_and_compare(struct device *disk, const struct chunk *chunk,
				   const uint8_t *data, bool *kept)
{
	errcode_t err;

	device_hint(disk, HINT_SUSPECT, chunk->offset, chunk->size);
	err = device_try_write(disk->below, chunk->offset, data, chunk->size);
	*kept &= !err;
	if (!err || is_medium_error(err))
		err = read_uncached(disk, chunk->offset, chunk->found, chunk->size);
	*kept &= !err && !memcmp(chunk->found, data, chunk->size) &&
		 !device_expect_readable(disk, chunk->offset, chunk->size);
	return err;
}

/* The contents are put back whatever became of the pattern. */
static errcode_t exercise(struct device *disk, const struct chunk *chunk, bool unused, bool *kept)
{
	struct error_detail first = { 0 };

	*kept = true;
	if (unused) {
		make_pattern(chunk);
		error_keep_first(&first, write_and_compare(disk, chunk, chunk->pattern, kept));
	}
	error_keep_first(&first, write_and_compare(disk, chunk, chunk->contents, kept));
	return error_restore(&first);
}

static errcode_t exercise_pages(const struct surface *surface, const struct chunk *chunk,
				bool unused)
{
	struct chunk page = *chunk;
	errcode_t err = 0;

	for (size_t at = 0; !err && at < chunk->size; at += page.size) {
		bool kept;

		page.offset = chunk->offset + at;
		page.size = MIN(chunk->size - at, PAGE_BYTES - (size_t)(page.offset % PAGE_BYTES));
		page.contents = chunk->contents + at;
		err = exercise(surface->disk, &page, unused, &kept);
		if (!err && !kept)
			err = note_bad(surface, page.offset, page.offset + page.size);
		if (!err && !kept && surface->spare && memcmp(page.found, page.contents, page.size))
			err = device_write(surface->spare, page.offset, page.contents, page.size);
	}
	return err;
}

/* Narrows the chunk to the readable blocks that it starts with, which may be none. */
static errcode_t load(const struct surface *surface, struct chunk *chunk)
{
	errcode_t err = read_uncached(surface->disk, chunk->offset, chunk->contents, chunk->size);
	uint64_t end =
		device_find_unreadable(surface->disk, chunk->offset, chunk->offset + chunk->size);

	chunk->size = (size_t)(end - end % surface->block_size - chunk->offset);
	return err;
}

errcode_t surface_write(const struct surface *surface, uint64_t first, uint64_t end, bool unused)
{
	uint32_t unit = surface->block_size;
	uint8_t *buffers = malloc(3 * CHUNK_BYTES);
	struct chunk chunk = { first * unit, .contents = buffers };
	errcode_t err = 0;

	if (!buffers)
		return ENOMEM;
	chunk.pattern = buffers + CHUNK_BYTES;
	chunk.found = buffers + 2 * CHUNK_BYTES;
	for (; !err && chunk.offset < end * unit; chunk.offset += MAX(chunk.size, unit)) {
		bool kept = true;

		chunk.size = (size_t)MIN(end * unit - chunk.offset, CHUNK_BYTES);
		err = runtime_poll(surface->runtime);
		if (!err)
			err = load(surface, &chunk);
		if (!err && chunk.size)
			err = exercise(surface->disk, &chunk, unused, &kept);
		if (!err && !kept)
			err = exercise_pages(surface, &chunk, unused);
		runtime_progress(surface->runtime, N_("Writing every block"),
				 (chunk.offset + chunk.size) / unit, surface->blocks);
	}
	free(buffers);
	return err;
}
