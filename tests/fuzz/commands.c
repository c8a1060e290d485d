/*
 * Gives debugcsum a command file, on a damaged image. The input's first byte has the number of
 * edits and the choices of JSON and of -w; the input for damaged_image() follows, and then the
 * commands. An image that -w accepts is clean, and must be so afterwards.
 */
#include <err.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../debugcsum/commands.h"
#include "check/check.h"
#include "cli/script.h"
#include "fuzz/confine.h"
#include "fuzz/damage.h"
#include "fuzz/target.h"
#include "harness/memory.h"

static seed_vec seeds;
static int image_fd;
static char image_path[32];

/* These would write wherever the input says. cat copies by the same code as dump. */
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

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__typeof__(check_output) __wrap_check_output;
__typeof__(local_open) __wrap_local_open;

/* For ea_get -f. */
errcode_t __wrap_check_output(const struct session *session, const char *name)
{
	(void)session;
	(void)name;
	return E2C_REFUSED;
}

/* A file of the host holds its own name: once, and again after as many KiB as that is a number. */
errcode_t __wrap_local_open(const struct session *session, const char *name, int *fd,
			    struct stat *status)
{
	(void)session;
	*fd = memfd_create("source", MFD_CLOEXEC);
	if (*fd < 0 || pwrite(*fd, name, strlen(name), 0) < 0 ||
	    pwrite(*fd, name, strlen(name), (off_t)(strtoul(name, NULL, 10) % 4096 * KIB)) < 0 ||
	    fstat(*fd, status))
		err(2, "cannot make a file");
	return 0;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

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

static void require_clean(const struct cli *cli)
{
	struct target target = cli_target(cli);
	struct check_result result = { 0 };

	if (target_open(&target, &(struct target_options){ 0 }) ||
	    check_volume(&target.vol, NULL, &result) || check_damage(&result)) {
		warnx("the edits have damaged the image");
		abort();
	}
	check_result_release(&result);
	(void)target_close(&target, 0);
}

/* Taking an MMP block means a wait of many seconds. */
static bool has_mmp(void)
{
	struct disk_super super;

	return pread(image_fd, &super, SUPER_SIZE, SUPER_OFFSET) == SUPER_SIZE &&
	       has_feature(&super, FEAT_MMP);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct cli_program program = { .name = "debugcsum", .fsck_status = true };
	struct cli cli = { .program = &program, .runtime.threads = 1, .device = image_path };
	size_t text_at = size ? 2 + (size_t)data[0] % 4 * EDIT_SIZE : 0;
	struct session_options options = { .now = 1700000000 };
	struct session session;
	bool opened;

	if (size <= text_at)
		return 0;
	cli.json = data[0] & 4;
	store_image(data + 1, text_at - 1);
	rewind(stdout);
	options.write = (data[0] & 8) && !has_mmp();
	opened = !session_open(&session, &cli, &options);
	if (opened)
		run_text(&session, data + text_at, size - text_at);
	session_close(&session);
	if (opened && options.write)
		require_clean(&cli);
	return 0;
}
