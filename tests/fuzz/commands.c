/*
 * Gives debugcsum a command file, on a damaged image. The input's first byte has the number of
 * edits and the choice of JSON; the input for damaged_image() follows, and then the commands.
 */
#include <err.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../debugcsum/commands.h"
#include "cli/script.h"
#include "fuzz/confine.h"
#include "fuzz/damage.h"
#include "fuzz/target.h"
#include "harness/memory.h"

static seed_vec seeds;
static int image_fd;
static char image_path[32];

/* These two would write wherever the input says. cat copies by the same code as dump. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
command_fn __wrap_do_dump, __wrap_do_rdump, __wrap_do_domain;

errcode_t __wrap_do_dump(struct session *session, const struct request *request)
{
	(void)session;
	(void)request;
	return E2C_REFUSED;
}

errcode_t __wrap_do_rdump(struct session *session, const struct request *request)
{
	return __wrap_do_dump(session, request);
}

errcode_t __wrap_do_domain(struct session *session, const struct request *request)
{
	return __wrap_do_dump(session, request);
}

int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT(readability-non-const-parameter) */
{
	/* Output fails once this is full, which ends the copy of a file of terabytes. */
	static char output[256 * KIB];

	(void)argc;
	(void)argv;
	seeds_load(FUZZ_ALL_KINDS, &seeds);
	image_fd = memfd_create("image", MFD_CLOEXEC);
	stdout = fmemopen(output, sizeof(output), "w");
	if (image_fd < 0 || !stdout)
		err(2, "cannot start");
	(void)snprintf(image_path, sizeof(image_path), "/proc/self/fd/%d", image_fd);
	confine_to(image_path);
	return 0;
}

static void store_image(const uint8_t *edits, size_t size)
{
	struct device *dev = damaged_image(&seeds, FUZZ_ALL_KINDS, edits, size);

	if (ftruncate(image_fd, (off_t)dev->size) ||
	    pwrite(image_fd, memory_bytes(dev), (size_t)dev->size, 0) != (ssize_t)dev->size)
		err(2, "%s", image_path);
	(void)device_close(dev);
}

static void run_text(struct session *session, const uint8_t *text, size_t size)
{
	void *copy = malloc(size);
	struct script script = { .in = copy ? fmemopen(memcpy(copy, text, size), size, "r")
					    : NULL };

	if (!script.in)
		err(2, "cannot read the commands");
	while (!session->quit && !script_read_line(&script))
		run_line(session, (const char *)script.line.at, script.line.count, FROM_SCRIPT,
			 "input");
	vec_release(&script.line);
	(void)fclose(script.in);
	free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct cli_program program = { .name = "debugcsum", .fsck_status = true };
	struct cli cli = { .program = &program, .runtime.threads = 1, .device = image_path };
	size_t text_at = size ? 2 + (size_t)data[0] % 4 * EDIT_SIZE : 0;
	struct session session;

	if (size <= text_at)
		return 0;
	cli.json = data[0] & 4;
	store_image(data + 1, text_at - 1);
	rewind(stdout);
	if (!session_open(&session, &cli, &(struct session_options){ 0 }))
		run_text(&session, data + text_at, size - text_at);
	session_close(&session);
	return 0;
}
