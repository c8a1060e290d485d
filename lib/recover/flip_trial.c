/*
 * Testing uncertain corrections against a check.
 *
 * Sixteen bits name a wrong bit too often to be believed, so each such candidate is written to an
 * overlay and the volume is checked. The baseline is the same check with the checksum merely
 * recomputed, as an ordinary repair would leave it.
 *
 * A candidate passes if no finding concerns the corrected object, and the check finds either less
 * damage than the baseline, or as much while flip_evidence.c supports the value. The correction is
 * written only if exactly one candidate passes. So it never leaves more damage than the baseline,
 * and where there is doubt the bytes stay as they are.
 */
#include "io/overlay.h"
#include "recover/flip_parts.h"

struct outcome {
	uint64_t damage;
	bool has_finding;
};

static bool concerns(const struct finding *finding, const struct object *object)
{
	const struct problem_row *row = problem_row(finding->problem);
	bool same_group = finding->group == object->group;

	if (row->level != LEVEL_DAMAGE)
		return false;
	switch (object->kind) {
	case KIND_INODE:
		return finding->ino == object->ino || finding->other == object->ino;
	case KIND_BLOCK_BITMAP:
		return same_group && (finding->problem == PROBLEM_BLOCK_BITMAP ||
				      finding->problem == PROBLEM_BITMAP_PADDING);
	case KIND_INODE_BITMAP:
		return same_group && finding->problem == PROBLEM_INODE_BITMAP;
	default:
		return same_group &&
		       (row->subject == SUBJECT_DESC || row->subject == SUBJECT_SPACE);
	}
}

/* Checks the file system with the object as it now is in memory. */
static errcode_t run_check(struct volume *scratch, struct recheck *recheck,
			   const struct object *object, struct outcome *outcome)
{
	struct check_result result = { 0 };
	errcode_t err = recover_store(scratch, object);

	if (!err)
		err = recheck_volume(recheck, scratch, &result);
	outcome->damage = result.complete ? check_damage(&result) : UINT64_MAX;
	outcome->has_finding = !result.complete;
	for (size_t i = 0; i < result.findings.count; i++)
		outcome->has_finding |= concerns(&result.findings.at[i], object);
	check_result_release(&result);
	return err;
}

/* What ordinary repair would start from. A bitmap is rebuilt, so it is taken as it is. */
static errcode_t run_baseline(struct volume *scratch, struct recheck *recheck,
			      const struct object *object, struct outcome *outcome)
{
	struct object copy = *object;
	errcode_t err = 0;

	copy.data = malloc(copy.size);
	if (!copy.data)
		return ENOMEM;
	memcpy(copy.data, object->data, copy.size);
	if (!copy.holder)
		err = csum_stamp(&scratch->csum, &copy);
	if (!err)
		err = run_check(scratch, recheck, &copy, outcome);
	free(copy.data);
	return err;
}

errcode_t recover_by_trial(struct volume *vol, struct recheck *recheck, struct object *object,
			   uint32_t *checks_left, recovered_vec *recovered)
{
	struct volume scratch =
		*vol; /* shares the real descriptors, which are restored at the end */
	const struct correction *winner = NULL;
	struct outcome baseline, outcome;
	struct candidates candidates;
	size_t winners = 0;
	errcode_t err, restored;

	correction_candidates(&vol->csum, object, &candidates);
	correction_filter(&candidates, object, correction_is_sound, vol);
	if (!candidates.count || candidates.count >= *checks_left)
		return 0;
	err = overlay_push(&scratch.dev);
	if (err)
		return err;
	--*checks_left;
	err = run_baseline(&scratch, recheck, object, &baseline);
	for (size_t i = 0; !err && i < candidates.count; i++) {
		const struct correction *correction = &candidates.at[i];
		bool passed = correction->bits == 32;

		if (!passed) {
			correction_toggle(correction, object);
			--*checks_left;
			err = run_check(&scratch, recheck, object, &outcome);
			passed = !outcome.has_finding && outcome.damage < baseline.damage;
			if (!err && !outcome.has_finding && outcome.damage == baseline.damage)
				err = evidence_agrees(&scratch, object, correction->flips, &passed);
			correction_toggle(correction, object);
		}
		winner = passed ? correction : winner;
		winners += passed;
	}
	restored = recover_store(&scratch, object);
	overlay_pop(&scratch.dev);
	err = err ? err : restored;
	return err || winners != 1 ? err : recover_object(vol, object, winner, recovered);
}

/*
 * An inode has so many pairs of bits that 32 bits name one by chance now and then. A pair is
 * dropped if the corrected inode is still damaged, or if it changes i_block while a block bitmap is
 * wrong.
 */
static bool pair_is_refuted(const struct check_result *result, const struct recovered *pair)
{
	for (size_t i = 0; i < result->findings.count; i++) {
		const struct finding *finding = &result->findings.at[i];
		const struct problem_row *row = problem_row(finding->problem);

		/* Damage to a directory is no evidence against the inodes that it names. */
		if (finding->ino == pair->object.ino && row->level == LEVEL_DAMAGE &&
		    row->subject == SUBJECT_INODE)
			return true;
	}
	return result->counts[PROBLEM_BLOCK_BITMAP] &&
	       (LIES_IN(&pair->correction.flips[0], disk_inode, i_block) ||
		LIES_IN(&pair->correction.flips[1], disk_inode, i_block));
}

errcode_t recover_confirm_pairs(struct volume *corrected, struct recheck *recheck,
				recovered_vec *found)
{
	struct check_result result = { 0 };
	size_t kept = 0;
	errcode_t err;

	while (kept < found->count && found->at[kept].correction.count == 1)
		kept++;
	if (kept == found->count)
		return 0;
	err = recheck_volume(recheck, corrected, &result);
	for (size_t i = kept; i < found->count; i++)
		if (found->at[i].correction.count == 1 || !pair_is_refuted(&result, &found->at[i]))
			found->at[kept++] = found->at[i];
	found->count = kept;
	check_result_release(&result);
	return err;
}
