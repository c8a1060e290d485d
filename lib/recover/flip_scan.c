/*
 * Recovering the flipped bits of a whole volume.
 *
 * The evidence comes from a scan on an overlay. It corrects each object before anything is read out
 * of it, so a flip in an inode does not hide the blocks below it. It also counts, by kind, the
 * objects that fail their checksum and have no such correction.
 *
 * A correction that 32 bits vouch for is written if chance can explain at most one in a hundred of
 * its sort, given those counts. Candidates with 16 bits go to flip_trial.c, unless too many objects
 * of their kind fail.
 *
 * Nothing reaches the disk before the scan ends, so a wrong seed, under which every checksum fails
 * and a few look like flips, changes nothing.
 */
#include <pthread.h>

#include "fs/system/orphan.h"
#include "io/overlay.h"
#include "recover/flip_parts.h"

/* The most that chance may be expected to contribute to the corrections of one sort. */
#define CHANCE_SHARE_MAX 0.01
/* Checks that 16-bit candidates may cost. */
#define TRIAL_CHECKS_MAX 96U

struct flip_scan {
	struct volume scratch;
	struct recheck *recheck;
	pthread_mutex_t lock; /* for all below; only damaged objects take it */
	recovered_vec found;
	VEC(struct object) suspects; /* that only 16 bits could correct; without their data */
	uint64_t failed[KIND_COUNT]; /* and not corrected by the scan */
	uint64_t corrected[KIND_COUNT][FLIPS_MAX]; /* by the number of flips, less one */
};

static errcode_t on_object(void *context, uint32_t worker, struct object *object)
{
	struct flip_scan *scan = context;
	const struct volume *vol = &scan->scratch;
	struct candidates candidates;
	struct recovered recovered;
	errcode_t err = 0;

	(void)worker;
	/* The superblock in use was recovered before it was opened. */
	if ((object->kind == KIND_SUPER && object->group == vol->super_group) ||
	    (object->kind == KIND_INODE && inode_is_blank((const void *)object->data)))
		return 0;
	candidates.count = 0;
	if (!correction_is_hopeless(object))
		correction_candidates(&vol->csum, object, &candidates);
	if (!candidates.count && !csum_failed(csum_verify(&vol->csum, object)))
		return 0;
	correction_filter(&candidates, object, correction_is_sound, &scan->scratch);
	pthread_mutex_lock(&scan->lock);
	if (candidates.count == 1 && candidates.at[0].bits == 32) {
		recovered_describe(&recovered, object, candidates.at);
		correction_toggle(candidates.at, object);
		object->dirty = true;
		scan->corrected[object->kind][recovered.correction.count - 1]++;
		err = vec_push(&scan->found, recovered);
	} else {
		struct object suspect = *object;

		suspect.data = NULL;
		if (++scan->failed[object->kind] <= SUSPECTS_MAX && candidates.count)
			err = vec_push(&scan->suspects, suspect);
	}
	pthread_mutex_unlock(&scan->lock);
	return err;
}

static int compare_objects(const void *left, const void *right)
{
	const struct object *first = left;
	const struct object *second = right;

	return first->kind != second->kind ? COMPARE(first->kind, second->kind)
					   : COMPARE(first->offset, second->offset);
}

static errcode_t scan_for_flips(struct flip_scan *scan)
{
	struct scan_visitor visitor = { .context = scan, .object = on_object };
	/* The MMP block is ours by now, and is being rewritten. */
	uint32_t parts = scan->scratch.csum.enabled ? SCAN_ALL & ~SCAN_MMP : SCAN_DESCS;
	errcode_t err = overlay_push(&scan->scratch.dev);

	if (err)
		return err;
	err = recheck_scan(scan->recheck, &scan->scratch, parts, &visitor);
	if (!err)
		err = recover_confirm_pairs(&scan->scratch, scan->recheck, &scan->found);
	overlay_pop(&scan->scratch.dev);
	vec_sort(&scan->found, compare_objects);
	vec_sort(&scan->suspects, compare_objects);
	return err;
}

/* Among thousands of wrong checksums, as under a wrong seed, a few look like flips by chance. */
static bool is_beyond_chance(const struct flip_scan *scan, const struct recovered *recovered)
{
	enum csum_kind kind = recovered->object.kind;
	double by_chance = (double)scan->failed[kind] *
			   correction_chance(&recovered->correction, recovered->object.size);

	return by_chance <=
	       CHANCE_SHARE_MAX * (double)scan->corrected[kind][recovered->correction.count - 1];
}

static errcode_t apply_found(struct volume *vol, const struct flip_scan *scan,
			     recovered_vec *recovered)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < scan->found.count; i++) {
		const struct recovered *found = &scan->found.at[i];
		struct object object = found->object;

		/* A block that is mapped twice must not be flipped twice. */
		if ((i && !compare_objects(found, found - 1)) || !is_beyond_chance(scan, found))
			continue;
		err = recover_fetch(vol, &object);
		if (!err)
			err = recover_object(vol, &object, &found->correction, recovered);
		free(object.data);
	}
	return err;
}

/* `again` says that a suspect was recovered, which may have brought more within reach. */
static errcode_t recover_round(struct volume *vol, struct recheck *recheck, uint32_t *checks_left,
			       recovered_vec *recovered, bool *again)
{
	struct flip_scan scan = { .scratch = *vol,
				  .recheck = recheck,
				  .lock = PTHREAD_MUTEX_INITIALIZER };
	errcode_t err = scan_for_flips(&scan);
	size_t before;

	if (!err)
		err = apply_found(vol, &scan, recovered);
	before = recovered->count;
	for (size_t i = 0; !err && i < scan.suspects.count; i++) {
		struct object object = scan.suspects.at[i];

		if (scan.failed[object.kind] > SUSPECTS_MAX)
			continue;
		err = recover_fetch(vol, &object);
		if (!err)
			err = recover_by_trial(vol, recheck, &object, checks_left, recovered);
		free(object.data);
	}
	*again = recovered->count > before;
	vec_release(&scan.found);
	vec_release(&scan.suspects);
	return err;
}

bool recover_may_help(const struct check_result *result)
{
	/* A flip need not show as a wrong checksum: it may hide the checksum's place. */
	return check_damage(result) || result->counts[PROBLEM_BACKUP_STALE];
}

errcode_t recover_volume(struct volume *vol, struct recheck *recheck, recovered_vec *recovered)
{
	uint32_t checks_left = TRIAL_CHECKS_MAX;
	bool again = volume_has_lazy_groups(vol);
	errcode_t err = 0;

	while (!err && again)
		err = recover_round(vol, recheck, &checks_left, recovered, &again);
	return err;
}

errcode_t recover_orphans(struct volume *vol, recovered_vec *recovered)
{
	u32_vec inodes = { 0 };
	uint32_t damaged = 0;
	errcode_t err = orphans_list(vol, &inodes, &damaged);

	vec_release(&inodes);
	return err || !damaged ? err : recover_volume(vol, NULL, recovered);
}
