/* Takes a damaged image through recovery, the check, repair and a conversion. */
#include <err.h>
#include <stdio.h>

#include "fuzz/damage.h"
#include "fuzz/losses.h"
#include "fuzz/target.h"
#include "job/fsck.h"
#include "job/tune.h"

#define NOW 1900000000

static const struct fuzz_target {
	const char *name;
	uint32_t kinds;
} targets[] = {
	{ "super", FUZZ_KIND(KIND_SUPER) | FUZZ_KIND(KIND_DESC) | FUZZ_KIND(KIND_BLOCK_BITMAP) |
			   FUZZ_KIND(KIND_INODE_BITMAP) },
	{ "inodes", FUZZ_KIND(KIND_INODE) | FUZZ_KIND(KIND_EXTENT) },
	{ "directories", FUZZ_KIND(KIND_LEAF) | FUZZ_KIND(KIND_HTREE) },
	{ "xattrs", FUZZ_KIND(KIND_XATTR) | FUZZ_KIND(KIND_INODE) },
	{ "strays", FUZZ_KIND(KIND_INODE) | FUZZ_KIND(KIND_EXTENT) | FUZZ_KIND(KIND_LEAF) |
			    FUZZ_KIND(KIND_HTREE) | FUZZ_KIND(KIND_BLOCK_BITMAP) },
	{ "journal", FUZZ_JOURNAL_KINDS | FUZZ_KIND(KIND_ORPHAN) },
};

static const struct runtime runtime = { .threads = 1 };
static const struct fuzz_target *target;
static seed_vec seeds;
unsigned long fuzz_clean_images;

int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT(readability-non-const-parameter) */
{
	const char *name = getenv("FUZZ_TARGET");

	(void)argc;
	(void)argv;
	for (size_t i = 0; name && i < ARRAY_SIZE(targets); i++)
		if (!strcmp(name, targets[i].name))
			target = &targets[i];
	if (!target)
		errx(2, "FUZZ_TARGET names no target");
	seeds_load(target->kinds, &seeds);
	return 0;
}

/* What was called clean or converted must be so for a check that starts from the disk alone. */
static void require_clean(struct device *dev, const char *after)
{
	struct check_result result = { 0 };
	struct volume vol;
	errcode_t err = volume_open(&vol, dev, &runtime, 0);

	if (!err)
		err = check_volume(&vol, NULL, &result);
	if (err || check_damage(&result)) {
		warnx("not clean after %s: %s", after, err ? error_text(err) : "");
		for (size_t i = 0; i < MIN(result.findings.count, 5U); i++)
			warnx("%s, inode %u", problem_row(result.findings.at[i].problem)->code,
			      result.findings.at[i].ino);
		abort();
	}
	check_result_release(&result);
	volume_release(&vol);
}

/* The programs would print here, which debugcsum's fuzzer covers. */
static errcode_t ignore_event(void *context, enum fsck_event event)
{
	(void)context;
	(void)event;
	return 0;
}

/* Damage may end a job in many ways, but never as a fault of ours. */
static errcode_t require_no_bug(errcode_t err)
{
	if (err == E2C_INTERNAL) {
		warnx("%s", error_text(err));
		abort();
	}
	return err;
}

/* True if the job calls the file system clean or repaired. */
static bool fsck(struct device *dev, struct fsck_request request)
{
	struct fsck_job job = { { NULL, &runtime, dev }, &request, ignore_event };
	errcode_t err;

	job.outcome.recheck.audit = judge_recheck;
	request.force = true;
	request.now = NOW;
	err = require_no_bug(job_fsck(&job));
	job_fsck_release(&job);
	err = target_close(&job.target, err);
	if (request.no && job.target.written)
		abort();
	return !err && job.result < RESULT_UNRECOVERED;
}

static void require_applied(void *context, const struct target *opened,
			    const struct conversion *conversion, errcode_t err)
{
	(void)context;
	(void)opened;
	if (err && conversion->applying) {
		warnx("a conversion failed after its plan: %s", error_text(err));
		abort();
	}
}

/* Turns checksums on, or off. A refusal is fine. */
static bool convert(const struct volume *vol)
{
	const struct tune_callbacks callbacks = { .ended = require_applied };
	struct tune_options options = { .request = { .atomic_bytes = vol->geo.block_size,
						     .now = NOW } };
	struct target opened = { .runtime = &runtime, .borrowed = vol->dev };

	options.request.features.wishes[FEAT_METADATA_CSUM] =
		vol->csum.enabled ? WISH_OFF : WISH_ON;
	return !target_close(&opened, require_no_bug(job_tune(&opened, &options, &callbacks)));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct device *dev = damaged_image(&seeds, target->kinds, data, size);
	struct volume vol = { 0 };
	/* The size chooses the options, so that every byte of the input is left for damage. */
	size_t choice = size % 8;

	if (choice % 2)
		(void)judge_losses(dev, (struct fsck_request){ .now = NOW });
	if (choice == 1)
		(void)fsck(dev, (struct fsck_request){ .no = true });
	if (choice == 2 && fsck(dev, (struct fsck_request){ .preen = true }))
		require_clean(dev, "-p");
	if (fsck(dev, (struct fsck_request){
			      .yes = true, .rebuild = choice == 3, .search_disk = choice == 6 })) {
		require_clean(dev, "repair");
		fuzz_clean_images++;
		if (choice % 4 == 0 && !volume_open(&vol, dev, &runtime, 0) && convert(&vol))
			require_clean(dev, "conversion");
	}
	volume_release(&vol);
	(void)device_close(dev);
	return 0;
}
