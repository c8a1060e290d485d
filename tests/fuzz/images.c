/* Takes a damaged image through recovery, the check, repair and a conversion. */
#include <err.h>
#include <stdio.h>

#include "fuzz/damage.h"
#include "fuzz/target.h"
#include "job/tune.h"

#include "recover/backup.h"
#include "repair/repair.h"
#include "repair/state.h"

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

static errcode_t open_any_copy(struct volume *vol, struct device *dev)
{
	recovered_vec recovered = { 0 };
	struct backup backup;
	errcode_t err = recover_super(dev, &recovered);

	if (!err)
		err = volume_open(vol, dev, &runtime, OPEN_UNBOUNDED);
	if (err && !backup_find(dev, &runtime, &(struct backup_search){ 0 }, &backup) &&
	    !backup_restore(dev, &backup))
		err = volume_open(vol, dev, &runtime, OPEN_UNBOUNDED);
	if (!err)
		err = recover_foundations(vol, &recovered);
	vec_release(&recovered);
	return err;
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

static bool repair(struct volume *vol)
{
	struct journal_recover_options recover = { .now = NOW,
						   .replay_unflagged = true,
						   .open_flags = OPEN_UNBOUNDED };
	struct repair_outcome outcome = { 0 };
	struct journal_recovery recovery = { 0 };
	errcode_t err = journal_recover(vol, &recover, &recovery);
	bool clean = false;

	if ((!err || err == E2C_BAD_JOURNAL) &&
	    !repair_volume(vol, &(struct repair_options){ .now = NOW }, &outcome))
		clean = outcome.verdict == VERDICT_CLEAN || outcome.verdict == VERDICT_REPAIRED;
	if (clean && state_mark_checked(vol, NOW))
		abort();
	journal_recovery_release(&recovery);
	repair_outcome_release(&outcome);
	return clean;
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
	return !target_close(&opened, job_tune(&opened, &options, &callbacks));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct device *dev = damaged_image(&seeds, target->kinds, data, size);
	struct volume vol = { 0 };

	if (!open_any_copy(&vol, dev) && repair(&vol)) {
		require_clean(dev, "repair");
		fuzz_clean_images++;
		if (size % 4 == 0 && convert(&vol))
			require_clean(dev, "conversion");
	}
	volume_release(&vol);
	(void)device_close(dev);
	return 0;
}
