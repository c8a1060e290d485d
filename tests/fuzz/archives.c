/*
 * Fills an image from made-up archives. The input is one archive or, for the target "layers",
 * several, with SEPARATOR between them. Whatever is accepted must give a clean file system.
 */
#include <err.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "check/check.h"
#include "fuzz/confine.h"
#include "fuzz/target.h"
#include "job/format.h"

#define SEPARATOR "<next layer>"
#define LAYERS_MAX 4U
#define TAR_BLOCK 512U
#define TAR_SUM_AT 148U
#define TAR_MAGIC_AT 257U

static const struct runtime runtime = { .threads = 1 };
static char image[32];
static bool as_layers;
unsigned long fuzz_clean_images;

int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT(readability-non-const-parameter) */
{
	const char *name = getenv("FUZZ_TARGET");

	(void)argc;
	(void)argv;
	as_layers = name && !strcmp(name, "layers");
	(void)snprintf(image, sizeof(image), "./fuzz-%d.img", (int)getpid());
	confine_to(image);
	return setenv("PATH", "/nonexistent", 1); /* libarchive would run lzop */
}

/* So that the damage gets past the headers' checksums. */
static void stamp_tar_headers(uint8_t *data, size_t size)
{
	for (; size >= TAR_BLOCK; data += TAR_BLOCK, size -= TAR_BLOCK) {
		unsigned sum = 0;

		if (memcmp(data + TAR_MAGIC_AT, "ustar", 5) != 0)
			continue;
		memset(data + TAR_SUM_AT, ' ', 8);
		for (size_t i = 0; i < TAR_BLOCK; i++)
			sum += data[i];
		(void)snprintf((char *)data + TAR_SUM_AT, 8, "%06o", sum & 0777777);
	}
}

/* The contents of a file stay in place, and those of a pipe go to the spool. */
static int offer(const uint8_t *data, size_t size, bool piped)
{
	uint8_t *copy = malloc(size + 1);
	int ends[2];

	if (!copy || (piped ? pipe(ends) : (ends[0] = ends[1] = memfd_create("archive", 0))) < 0)
		err(2, "cannot offer the archive");
	stamp_tar_headers(memcpy(copy, data, size), size);
	if (write(ends[1], copy, size) < 0 || (piped && close(ends[1])))
		err(2, "cannot write the archive");
	free(copy);
	return ends[0];
}

static void ignore_size(const struct format_job *job, uint64_t size)
{
	(void)job;
	(void)size;
}

static void ignore(const struct format_job *job)
{
	(void)job;
}

static void require_clean(void)
{
	struct check_result result = { 0 };
	struct device *dev = NULL;
	struct volume vol;

	if (device_open(image, &(struct device_options){ 0 }, &dev) ||
	    volume_open(&vol, dev, &runtime, 0) || check_volume(&vol, NULL, &result) ||
	    check_damage(&result)) {
		warnx("%s is not clean", image);
		abort();
	}
	check_result_release(&result);
	volume_release(&vol);
	(void)device_close(dev);
	fuzz_clean_images++;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct format_callbacks callbacks = {
		.room_reduced = ignore_size, .planned = ignore, .closing = ignore, .summary = ignore
	};
	struct format_job job = { image,
				  &runtime,
				  { .request.size = MIB, .has_size = true, .force = true },
				  &callbacks };
	bool piped = size % 2 && size <= 64 * KIB; /* a pipe holds no more */
	const char *paths[LAYERS_MAX];
	char names[LAYERS_MAX][32];
	int fds[LAYERS_MAX];
	size_t count = 0;
	errcode_t outcome;

	size -= size % 2;
	for (const uint8_t *end = data + size; data && count < LAYERS_MAX; count++) {
		const uint8_t *next =
			as_layers ? memmem(data, (size_t)(end - data), SEPARATOR, strlen(SEPARATOR))
				  : NULL;

		fds[count] = offer(data, (size_t)((next ? next : end) - data), piped);
		(void)snprintf(names[count], sizeof(names[count]), "/dev/fd/%d", fds[count]);
		paths[count] = names[count];
		data = next ? next + strlen(SEPARATOR) : NULL;
	}
	if (as_layers)
		job.options.layers = (path_vec){ paths, count };
	else
		job.options.source = count ? paths[0] : NULL;
	outcome = job_format(&job);
	if (outcome == E2C_INTERNAL || (outcome && job.written)) {
		warnx("%s", error_text(outcome));
		abort();
	}
	if (!outcome)
		require_clean();
	(void)unlink(image);
	while (count)
		close(fds[--count]);
	return 0;
}
