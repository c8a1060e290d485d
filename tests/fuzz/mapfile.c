/* The input is the text of a mapfile. One that is accepted must survive being written out again. */
#include "io/mapfile.h"
#include "fuzz/target.h"

static errcode_t parse(const void *text, size_t size, struct mapfile *map)
{
	FILE *in = fmemopen((void *)(uintptr_t)text, size,
			    "r"); /* NOLINT(performance-no-int-to-ptr) */
	errcode_t err = in ? mapfile_read(in, "input", map) : E2C_INVALID;

	if (in)
		(void)fclose(in);
	return err;
}

/* The gaps of the input become the rescued ranges of the output. */
static void check_round_trip(const struct mapfile *map)
{
	struct mapfile again = { 0 };
	uint64_t missing = 0;
	char *text = NULL;
	size_t size = 0;
	struct mapfile_writer writer = { open_memstream(&text, &size) };

	mapfile_begin(&writer);
	for (size_t i = 0; i < map->gaps.count; i++) {
		struct byte_range range = map->gaps.at[i].range;

		if (range.from < MAX(writer.end, map->covered.from) || range.from >= range.end ||
		    range.end > map->covered.end)
			abort();
		mapfile_add(&writer, range);
		missing += range.end - range.from;
	}
	mapfile_add(&writer, (struct byte_range){ map->covered.end, map->covered.end });
	if (fclose(writer.out) || parse(text, size, &again))
		abort();
	for (size_t i = 0; i < again.gaps.count; i++)
		missing += again.gaps.at[i].range.end - again.gaps.at[i].range.from;
	if (missing != map->covered.end)
		abort();
	vec_release(&again.gaps);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct mapfile map = { 0 };
	errcode_t err = parse(data, size, &map);

	if (err && err != E2C_INVALID)
		abort();
	if (!err)
		check_round_trip(&map);
	vec_release(&map.gaps);
	return 0;
}
