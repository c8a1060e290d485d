/* Which failures the repair loop blames on the disk, and the order of its remedies. */
#include <stdlib.h>

#include "harness/unit.h"
#include "io/open.h"
#include "io/overlay.h"
#include "repair/remedy.h"

static const struct runtime runtime;

/* What a step fails with, and what the loop then returns. */
static const struct {
	errcode_t cause, result;
} failures[] = {
	{ E2C_CORRUPT, 0 },
	{ E2C_BAD_JOURNAL, 0 },
	{ E2C_NO_SPACE, 0 },
	{ E2C_REFUSED, 0 },
	{ EIO, EIO },
	{ E2C_BUSY, E2C_BUSY },
	{ E2C_CANCELLED, E2C_CANCELLED },
	{ E2C_INVALID, E2C_INTERNAL },
	{ E2C_NOT_FOUND, E2C_INTERNAL },
	{ E2C_OUT_OF_RANGE, E2C_INTERNAL },
	{ E2C_READ_ONLY, E2C_INTERNAL },
	{ E2C_STOP, E2C_INTERNAL },
};

static errcode_t fail_step(void *context, const struct repair_step *step)
{
	return fail(*(const errcode_t *)context, "cannot %s", step->text);
}

/* Repairs an image that debugfs has changed, and fails the first step with `cause`. */
static errcode_t repair_failing(const char *request, errcode_t cause,
				struct repair_outcome *outcome)
{
	const struct repair_options options = { .announce = fail_step, .context = &cause };
	struct device *dev;
	struct volume vol;
	errcode_t err;

	ck_assert(!setenv("REQUEST", request, 1));
	/* NOLINTNEXTLINE(cert-env33-c) */
	ck_assert(
		!system("rm -f image && mke2fs -qF -t ext4 -O ^has_journal image 1M >/dev/null && "
			"debugfs -w -R \"$REQUEST\" image 2>/dev/null"));
	assert_ok(device_open("image", &(struct device_options){ 0 }, &dev));
	assert_ok(overlay_push(&dev));
	assert_ok(volume_open(&vol, dev, &runtime, 0));
	err = repair_volume(&vol, &options, outcome);
	repair_outcome_release(outcome);
	volume_release(&vol);
	assert_ok(device_close(dev));
	return err;
}

TEST_LOOP(only_the_disk_is_beyond_repair, ARRAY_SIZE(failures))
{
	struct repair_outcome outcome = { 0 };
	errcode_t err = repair_failing("sif / links_count 9", failures[_i].cause, &outcome);
	const char *text = err ? error_text(err) : outcome.obstacle.text;

	assert_error(err, failures[_i].result);
	ck_assert_int_eq(outcome.verdict == VERDICT_BEYOND_REPAIR, !err);
	ck_assert(strstr(text, "cannot correct the link count"));
	ck_assert_int_eq(!!strstr(text, "a fault of the program"), err == E2C_INTERNAL);
}

TEST(a_note_is_given_up_for_lack_of_space_but_hides_no_bug)
{
	struct repair_outcome outcome = { 0 };

	assert_ok(repair_failing("ssv free_blocks_count 1", E2C_NO_SPACE, &outcome));
	ck_assert_int_eq(outcome.verdict, VERDICT_CLEAN);
	outcome = (struct repair_outcome){ 0 };
	assert_error(repair_failing("ssv free_blocks_count 1", E2C_INVALID, &outcome),
		     E2C_INTERNAL);
}

TEST(all_damage_has_a_remedy_that_gets_its_turn)
{
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++) {
		const struct remedy *wanted = repair_remedy_for(problem), *remedy = NULL;

		if (!wanted->apply) {
			ck_assert_int_eq(problem_row(problem)->level, LEVEL_NOTE);
			continue;
		}
		do
			remedy = repair_next_remedy(remedy);
		while (remedy && remedy != wanted);
		ck_assert_msg(remedy, "%s is never repaired", problem_row(problem)->code);
	}
}
