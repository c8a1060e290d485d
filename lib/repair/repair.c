#include "repair/repair.h"

#include "crc/crc.h"
#include "repair/remedy.h"
#include "repair/state.h"

/* Each round repairs up to FINDINGS_KEPT_MAX of a problem. */
#define ROUNDS_MAX 400U

static const struct remedy_row {
	remedy_fn *apply;
	bool keeps_check; /* what the check found for the later remedies still holds after it */
	bool allocates;	  /* it may take a block for free, or mark one so */
	bool uncovers;	  /* it may bring metadata into view that was never offered for healing */
} remedies[REMEDY_COUNT] = {
	[REMEDY_SUPER] = { remedy_super, .uncovers = true },
	[REMEDY_NO_JOURNAL] = { remedy_super },
	[REMEDY_DESCRIPTORS] = { remedy_descriptors, .allocates = true, .uncovers = true },
	[REMEDY_GROUP] = { remedy_descriptors, .allocates = true, .uncovers = true },
	[REMEDY_CLEAR_INODE] = { remedy_clear_inode, .allocates = true },
	[REMEDY_FEATURES] = { remedy_features },
	[REMEDY_INODE] = { remedy_inode, .allocates = true },
	[REMEDY_MAPPING] = { remedy_mapping, .allocates = true },
	[REMEDY_SHARED] = { remedy_shared, .allocates = true },
	[REMEDY_XATTR] = { remedy_xattr, .allocates = true },
	[REMEDY_SIZE] = { remedy_size },
	[REMEDY_RESTAMP] = { remedy_restamp, .keeps_check = true },
	[REMEDY_RESIZE_INODE] = { remedy_resize_inode, .allocates = true },
	[REMEDY_BAD_BLOCKS] = { remedy_bad_blocks, .allocates = true },
	[REMEDY_NO_ORPHAN_FILE] = { remedy_no_orphan_file, .allocates = true },
	[REMEDY_ROOT] = { remedy_root, .allocates = true },
	[REMEDY_DIRECTORY] = { remedy_directory, .allocates = true },
	[REMEDY_LOST_FOUND] = { remedy_lost_found, .allocates = true },
	[REMEDY_ATTACH] = { remedy_attach, .allocates = true },
	[REMEDY_LINKS] = { remedy_links, .keeps_check = true },
	[REMEDY_JOURNAL] = { remedy_journal, .allocates = true },
	[REMEDY_ORPHAN_FILE] = { remedy_orphan_file, .allocates = true },
	[REMEDY_MMP] = { remedy_mmp, .allocates = true, .keeps_check = true },
	[REMEDY_QUOTA] = { remedy_quota, .allocates = true, .keeps_check = true },
	[REMEDY_SPACE] = { remedy_space, .allocates = true, .keeps_check = true },
	[REMEDY_BACKUPS] = { remedy_backups },
};

static const struct {
	const char *code, *text;
} caveats[] = {
	[CAVEAT_UNVERIFIED] = { "unverified",
				N_("its checksum or length was wrong and was recomputed, so its content is "
				   "unverified") },
	[CAVEAT_HOLES] = { "holes",
			   N_("some of its blocks could not be found, and are now holes") },
	[CAVEAT_COPIED] = { "copied",
			    N_("it shared blocks with something else, and may hold the other's "
			       "data") },
	[CAVEAT_ATTRIBUTES] = { "attributes_lost", N_("it lost extended attributes") },
	[CAVEAT_RETYPED] = { "retyped",
			     N_("its type was told from its blocks, and only its owner has access") },
	[CAVEAT_RENAMED] = { "renamed", N_("its name was impossible or taken, and was changed") },
	[CAVEAT_KEYLESS] = { "keyless",
			     N_("it is no longer marked as encrypted; if it was, it cannot be decrypted") },
	[CAVEAT_VERITY] = { "verity_lost",
			    N_("it is no longer protected by fs-verity, and its content is "
			       "unverified") },
	[CAVEAT_BAD_BLOCKS] = { "bad_blocks",
				N_("blocks that hold the file system's own tables were taken off "
				   "the list of bad blocks; test the disk") },
};
static_assert(ARRAY_SIZE(caveats) == CAVEAT_COUNT, "every caveat needs a row");

/* Whichever remedy rewrites such an object gives it a checksum that proves nothing. */
static const enum problem unverifiable[] = {
	PROBLEM_INODE_CHECKSUM, PROBLEM_EXTENT_CHECKSUM, PROBLEM_XATTR_CHECKSUM,
	PROBLEM_DIR_CHECKSUM,	PROBLEM_XATTR_HASH,
};

struct loop {
	struct repair repair;
	struct repair_outcome *outcome;
	struct map states; /* the fingerprints of all checks so far */
	bool may_recover, begun, done;
};

const char *caveat_code(enum caveat caveat)
{
	return caveats[caveat].code;
}

const char *caveat_text(enum caveat caveat)
{
	return caveats[caveat].text;
}

static errcode_t check_afresh(struct volume *vol, const struct scan_visitor *observer,
			      struct repair_outcome *outcome)
{
	check_result_release(&outcome->check);
	outcome->checks++;
	return check_volume(vol, observer, &outcome->check);
}

errcode_t repair_examine(struct volume *vol, const struct scan_visitor *observer,
			 struct repair_outcome *outcome)
{
	size_t before = outcome->recovered.count;
	errcode_t err = check_afresh(vol, observer, outcome);

	if (err || !recover_may_help(&outcome->check))
		return err;
	err = recover_volume(vol, &outcome->recovered);
	if (err || outcome->recovered.count == before)
		return err;
	err = device_flush(vol->dev);
	return err ? err : check_afresh(vol, NULL, outcome);
}

static uint64_t fingerprint(const struct check_result *check)
{
	uint32_t sum = crc32c(0, check->counts, sizeof(check->counts));

	for (size_t i = 0; i < check->findings.count; i++) {
		const struct finding *finding = &check->findings.at[i];
		const uint64_t fields[] = { finding->ino,   finding->other,  finding->group,
					    finding->block, finding->offset, finding->found };

		sum = crc32c(sum, fields, sizeof(fields));
	}
	return check_damage(check) << 32 | sum;
}

static errcode_t note_unverified(struct repair *repair)
{
	errcode_t err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(unverifiable); i++) {
		struct findings some = repair_findings(repair, unverifiable[i]);

		for (size_t j = 0; !err && j < some.count; j++)
			err = repair_caveat(repair, some.at[j].ino, CAVEAT_UNVERIFIED);
	}
	return err;
}

static bool is_damage(const struct finding *finding)
{
	return problem_row(finding->problem)->level == LEVEL_DAMAGE;
}

/* A remedy's findings. Notes alone wait until no damage is left. The names stay the check's. */
static errcode_t gather(const struct repair *repair, enum remedy remedy, finding_vec *own)
{
	const struct repair_options *options = repair->options;
	const finding_vec *all = &repair->check->findings;
	bool wanted = !check_damage(repair->check);
	errcode_t err = 0;

	for (size_t i = 0; !err && i < all->count; i++) {
		const struct problem_row *row = problem_row(all->at[i].problem);
		bool optional = repair->skip_notes ||
				repair->check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE] ||
				(options->preen && !row->preen);

		if (row->remedy != remedy || (row->level == LEVEL_NOTE && optional))
			continue;
		wanted |= row->level == LEVEL_DAMAGE;
		err = vec_push(own, all->at[i]);
	}
	if (!wanted)
		own->count = 0;
	return !err && remedy == REMEDY_CLEAR_INODE ? triage_inodes(repair, own) : err;
}

static bool may_preen(const struct repair *repair, const finding_vec *own)
{
	for (size_t i = 0; i < own->count; i++)
		if (!finding_may_preen(repair->vol, repair->check->counts, &own->at[i]))
			return false;
	return true;
}

static int compare_by_inode(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;

	if (a->ino != b->ino)
		return COMPARE(a->ino, b->ino);
	if (a->problem != b->problem)
		return COMPARE(a->problem, b->problem);
	return a->logical != b->logical ? COMPARE(a->logical, b->logical)
					: COMPARE(a->offset, b->offset);
}

/* From here on, a power cut makes the next boot check. */
static errcode_t begin(struct loop *loop)
{
	errcode_t err = loop->begun ? 0 : state_mark_unchecked(loop->repair.vol);

	loop->begun = true;
	return err;
}

static errcode_t apply(struct loop *loop, enum remedy remedy, finding_vec *own)
{
	struct repair *repair = &loop->repair;
	const struct repair_options *options = repair->options;
	const struct repair_step step = { remedy, own->at, own->count, repair->check->counts };
	errcode_t err = 0;

	if (options->preen && !may_preen(repair, own)) {
		loop->outcome->verdict = VERDICT_NEEDS_CONSENT;
		loop->done = true;
		return 0;
	}
	if (remedies[remedy].allocates && repair->check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE])
		return fail(E2C_REFUSED,
			    _("a feature that is not known may own blocks that look free"));
	if (options->announce)
		err = options->announce(options->context, &step);
	for (size_t i = 0; i < own->count; i++)
		loop->outcome->repaired += is_damage(&own->at[i]);
	loop->may_recover |= remedies[remedy].uncovers;
	vec_sort(own, compare_by_inode);
	if (!err)
		err = begin(loop);
	if (!err)
		err = remedies[remedy].apply(repair, (struct findings){ own->at, own->count });
	return err ? err : repair_write_held(repair);
}

static errcode_t apply_remedies(struct loop *loop, bool *applied)
{
	finding_vec own = { 0 };
	errcode_t err = 0;
	bool stale = false;

	for (enum remedy remedy = REMEDY_NONE + 1;
	     !err && !stale && !loop->done && remedy < REMEDY_COUNT; remedy++) {
		own.count = 0;
		err = gather(&loop->repair, remedy, &own);
		if (err || !own.count)
			continue;
		*applied = true;
		stale = !remedies[remedy].keeps_check;
		err = apply(loop, remedy, &own);
	}
	vec_release(&own);
	return err;
}

/* These come from what is on the disk, not from a failure to read or write it. */
static bool is_obstacle(errcode_t err)
{
	return err == E2C_CORRUPT || err == E2C_BAD_SUPER || err == E2C_BAD_JOURNAL ||
	       err == E2C_NO_SPACE || err == E2C_NO_INODES || err == E2C_TOO_DEEP ||
	       err == E2C_NOT_FOUND || err == E2C_INVALID || err == E2C_REFUSED ||
	       err == E2C_TRUNCATED || err == E2C_UNSUPPORTED || err == E2C_OUT_OF_RANGE;
}

static errcode_t run_round(struct loop *loop)
{
	struct repair *repair = &loop->repair;
	struct repair_outcome *outcome = loop->outcome;
	const struct scan_visitor *observer = outcome->checks ? NULL : repair->options->observer;
	errcode_t err = loop->may_recover ? repair_examine(repair->vol, observer, outcome)
					  : check_afresh(repair->vol, NULL, outcome);
	bool applied = false;
	uint64_t *visits;

	loop->may_recover = false;
	if (!err)
		err = note_unverified(repair);
	if (err)
		return err;
	visits = map_insert(&loop->states, fingerprint(&outcome->check));
	if (!visits)
		return ENOMEM;
	if (!(*visits)++ && outcome->checks < ROUNDS_MAX)
		err = apply_remedies(loop, &applied);
	/* A note is not worth giving up for. The next check finds what the attempt left behind. */
	if (is_obstacle(err) && !check_damage(&outcome->check) && !repair->skip_notes) {
		repair->skip_notes = true;
		repair_abandon(repair);
		return 0;
	}
	loop->done |= !applied;
	if (!err && !applied && check_damage(&outcome->check))
		return fail(E2C_CORRUPT, _("no repair that is known makes the rest of it go away"));
	return err;
}

static int compare_caveats(const void *left, const void *right)
{
	const struct file_caveat *a = left, *b = right;

	return a->caveat != b->caveat ? COMPARE(a->caveat, b->caveat) : COMPARE(a->ino, b->ino);
}

static errcode_t list_caveats(const struct repair *repair, struct repair_outcome *outcome)
{
	errcode_t err = 0;

	for (size_t i = 0; i < repair->caveats.room; i++) {
		const struct map_slot *slot = &repair->caveats.slots[i];
		uint32_t ino = (uint32_t)slot->key;

		if (!slot->used || !(check_summary(repair->check, ino).flags & SUMMARY_IN_USE))
			continue;
		for (enum caveat caveat = 0; !err && caveat < CAVEAT_COUNT; caveat++)
			if (slot->value >> caveat & 1)
				err = vec_push(&outcome->caveats,
					       (struct file_caveat){ ino, caveat });
	}
	vec_sort(&outcome->caveats, compare_caveats);
	return err;
}

static void release_loop(struct loop *loop)
{
	struct repair *repair = &loop->repair;

	repair_abandon(repair);
	map_release(&repair->caveats);
	map_release(&loop->states);
}

errcode_t repair_volume(struct volume *vol, const struct repair_options *options,
			struct repair_outcome *outcome)
{
	struct loop loop = {
		.repair = { vol, &outcome->check, &outcome->check.space, options,
			    options->damage_only, .batch.dev = vol->dev },
		.outcome = outcome,
		.may_recover = true,
	};
	errcode_t err = 0;

	while (!err && !loop.done)
		err = run_round(&loop);
	if (is_obstacle(err)) {
		outcome->verdict = VERDICT_BEYOND_REPAIR;
		error_save(&outcome->obstacle, err);
		err = 0;
	} else if (!err && outcome->verdict != VERDICT_NEEDS_CONSENT) {
		outcome->verdict = outcome->repaired || outcome->recovered.count ? VERDICT_REPAIRED
										 : VERDICT_CLEAN;
		err = list_caveats(&loop.repair, outcome);
	}
	release_loop(&loop);
	return err;
}

void repair_outcome_release(struct repair_outcome *outcome)
{
	check_result_release(&outcome->check);
	vec_release(&outcome->recovered);
	vec_release(&outcome->caveats);
}
