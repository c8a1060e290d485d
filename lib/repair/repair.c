/*
 * The repair loop. Most remedies change what the check would find, so each round applies the
 * earliest one that has findings, and checks afresh. The loop ends when no remedy applies, or when
 * a check finds just what an earlier one did, since the remedies then make no progress.
 */
#include "repair/repair.h"

#include "crc/crc.h"
#include "repair/remedy.h"

#define ROUNDS_MAX 400U

static const struct caveat_row caveats[] = {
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
	[CAVEAT_UNREADABLE] = { "unreadable",
				N_("a part of it could not be read, and is missing") },
	[CAVEAT_MOVED] = { "moved",
			   N_("it lay on a bad block, and was moved with what could be read there") },
	[CAVEAT_OVERWRITTEN] = { "overwritten",
				 N_("it has blocks where the start of the disk was overwritten, so its content is probably lost") },
};
static_assert(ARRAY_SIZE(caveats) == CAVEAT_COUNT, "every caveat needs a row");

struct loop {
	struct repair repair;
	struct repair_outcome *outcome;
	struct map states; /* the fingerprints of all checks so far */
	bool may_recover;  /* the next check is followed by recovery */
	bool examined;	   /* the next round has its check already */
	bool checked;	   /* the outcome's record is of this volume */
	bool confirms;	   /* the next check is likely the last, and must be whole */
	bool skip_notes, begun, done;
};

const struct caveat_row *caveat_row(enum caveat caveat)
{
	return &caveats[caveat];
}

static struct check_result *next_check(struct repair_outcome *outcome)
{
	check_result_release(&outcome->check);
	outcome->checks++;
	return &outcome->check;
}

static errcode_t recover(struct volume *vol, struct repair_outcome *outcome)
{
	struct recovery recovery = { vol,
				     &outcome->check,
				     &outcome->checks,
				     &outcome->recheck,
				     &outcome->recovered,
				     &outcome->restored,
				     .search_disk = outcome->search_disk,
				     .journal = outcome->journal };

	return recovery_run(&recovery);
}

/* A whole check. If that finds damage, the record has misled the repair or is of no more help. */
static errcode_t confirm(struct volume *vol, struct repair_outcome *outcome)
{
	errcode_t err = check_volume(vol, NULL, next_check(outcome));

	if (check_damage(&outcome->check))
		recheck_release(&outcome->recheck);
	return err;
}

errcode_t repair_examine(struct volume *vol, const struct scan_visitor *observer,
			 struct repair_outcome *outcome)
{
	errcode_t err = recheck_begin(&outcome->recheck, vol, observer, next_check(outcome));

	if (!err)
		err = recover(vol, outcome);
	return !err && outcome->check.is_recheck && !check_damage(&outcome->check)
		       ? confirm(vol, outcome)
		       : err;
}

/* -p writes no recovery that is unproven, and must not repair over what one would save. */
static bool recovery_needs_consent(const struct loop *loop)
{
	const restored_vec *restored = &loop->outcome->restored;

	for (size_t i = 0; loop->repair.options->preen && i < restored->count; i++)
		if (!restored_is_exact(&restored->at[i]))
			return true;
	return false;
}

/* Equal for two checks that found the same. */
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

static bool is_damage(const struct finding *finding)
{
	return problem_row(finding->problem)->level == LEVEL_DAMAGE;
}

static bool is_allowed(const struct repair *repair, const struct finding *finding)
{
	return !repair->options->preen ||
	       repair_may_preen(repair->vol, repair->check->counts, finding);
}

/*
 * Lists a remedy's findings, whose names stay the check's. Notes go along with damage that has the
 * same remedy, and otherwise wait until no damage is left. No note is worth a risk or a question.
 */
static errcode_t gather(const struct loop *loop, const struct remedy *remedy, finding_vec *own)
{
	const struct repair *repair = &loop->repair;
	const finding_vec *all = &repair->check->findings;
	bool skip_notes = loop->skip_notes || repair->check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE];
	bool wanted = !check_damage(repair->check);
	errcode_t err = 0;

	own->count = 0;
	for (size_t i = 0; !err && i < all->count; i++) {
		const struct finding *finding = &all->at[i];

		if (repair_remedy_for(finding->problem) != remedy ||
		    (!is_damage(finding) && (skip_notes || !is_allowed(repair, finding))))
			continue;
		wanted |= is_damage(finding);
		err = vec_push(own, *finding);
	}
	if (!wanted)
		own->count = 0;
	return !err && (remedy->flags & TRIAGES) ? repair_triage(repair, own) : err;
}

static errcode_t note_dangling(const finding_vec *own, struct paths *dangling)
{
	errcode_t err = 0;

	for (const struct finding *at = own->at; !err && at < own->at + own->count; at++)
		if ((at->problem == PROBLEM_ENTRY_FREE_INODE ||
		     at->problem == PROBLEM_ENTRY_BAD_INODE) &&
		    at->name_length)
			err = paths_add(dangling, at->ino, at->other, at->name, at->name_length);
	return err;
}

/* Announces a remedy, runs it, and writes what it held back. */
static errcode_t apply(struct loop *loop, const struct remedy *remedy, finding_vec *own)
{
	struct repair *repair = &loop->repair;
	const struct repair_options *options = repair->options;
	const struct repair_step step = { remedy->text, own->at, own->count,
					  repair->check->counts };
	errcode_t err = 0;

	for (size_t i = 0; i < own->count; i++) {
		if (!is_allowed(repair, &own->at[i])) {
			loop->outcome->verdict = VERDICT_NEEDS_CONSENT;
			loop->done = true;
			return 0;
		}
	}
	if ((remedy->flags & ALLOCATES) && repair->check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE])
		return fail(E2C_REFUSED,
			    _("a feature that is not known may own blocks that look free"));
	if (options->announce)
		err = options->announce(options->context, &step);
	if (!err)
		err = note_dangling(own, &loop->outcome->dangling);
	for (size_t i = 0; i < own->count; i++)
		loop->outcome->repaired += is_damage(&own->at[i]);
	loop->confirms |= remedy->phase == PHASE_SUMMARIES;
	loop->may_recover |= (remedy->flags & UNCOVERS) != 0;
	vec_sort_by(own, BY(finding, ino), BY(finding, problem), BY(finding, logical),
		    BY(finding, offset));
	/* The clean flag goes before the first change, so that a boot after a power cut checks. */
	if (!err && !loop->begun)
		err = volume_mark_unclean(repair->vol);
	loop->begun = true;
	if (!err && (remedy->flags & SPARES_MAPPINGS))
		err = repair_reserve_mappings(repair);
	if (!err)
		err = remedy->apply(repair, (struct findings){ own->at, own->count });
	if (!err)
		err = repair_write_held(repair);
	/* Until that phase, what recovery has put back is still to be reported. */
	return err || remedy->phase < PHASE_INODES ? err : repair_settle_written(repair);
}

/* Applies the remedies that have findings, in order, until one of them outdates the check. */
static errcode_t apply_remedies(struct loop *loop, bool *applied)
{
	const struct remedy *remedy = NULL;
	finding_vec own = { 0 };
	errcode_t err = 0;

	while (!err && !loop->done && (remedy = repair_next_remedy(remedy))) {
		err = gather(loop, remedy, &own);
		if (err || !own.count)
			continue;
		*applied = true;
		err = apply(loop, remedy, &own);
		if (!(remedy->flags & KEEPS_CHECK))
			break;
	}
	vec_release(&own);
	return err;
}

/* Only what is on the disk makes a file system beyond repair: never the machine, nor a bug. */
static bool is_obstacle(errcode_t err)
{
	return error_class(err) == ERROR_DAMAGE || error_class(err) == ERROR_REFUSAL;
}

static errcode_t begin_round(struct loop *loop)
{
	struct repair *repair = &loop->repair;
	struct repair_outcome *outcome = loop->outcome;
	const struct scan_visitor *observer = outcome->checks ? NULL : repair->options->observer;
	errcode_t err;

	if (loop->examined)
		return 0;
	if (loop->confirms)
		err = confirm(repair->vol, outcome);
	else if (loop->checked)
		err = recheck_volume(&outcome->recheck, repair->vol, next_check(outcome));
	else
		err = recheck_begin(&outcome->recheck, repair->vol, observer, next_check(outcome));
	return !err && loop->may_recover ? recover(repair->vol, outcome) : err;
}

static errcode_t run_round(struct loop *loop)
{
	struct repair *repair = &loop->repair;
	struct repair_outcome *outcome = loop->outcome;
	errcode_t err = begin_round(loop);
	const finding_vec *all = &outcome->check.findings;
	bool applied = false;
	uint64_t *visits;

	loop->may_recover = loop->examined = loop->confirms = false;
	loop->checked = true;
	/* Noted at once, because any remedy that rewrites an object hides its failed checksum. */
	for (size_t i = 0; !err && i < all->count; i++)
		if (repair_leaves_unverified(all->at[i].problem))
			err = repair_caveat(repair, all->at[i].ino, CAVEAT_UNVERIFIED);
	if (err)
		return err;
	if (recovery_needs_consent(loop)) {
		outcome->verdict = VERDICT_NEEDS_CONSENT;
		loop->done = true;
		return 0;
	}
	visits = map_insert(&loop->states, fingerprint(&outcome->check));
	if (!visits)
		return ENOMEM;
	if (!(*visits)++ && outcome->checks < ROUNDS_MAX)
		err = apply_remedies(loop, &applied);
	/* A note is not worth giving up for. The next check finds what the attempt left behind. */
	if (is_obstacle(err) && !check_damage(&outcome->check) && !loop->skip_notes) {
		loop->skip_notes = true;
		repair_abandon(repair);
		return 0;
	}
	/* Neither success nor failure is declared on the word of a recheck. */
	if (!err && !applied && outcome->check.is_recheck) {
		loop->confirms = true;
		return 0;
	}
	loop->done |= !applied;
	if (!err && !applied && check_damage(&outcome->check))
		return fail(E2C_CORRUPT, _("no repair that is known makes the rest of it go away"));
	return err;
}

/* An inode that the repair has freed needs no caveat. */
static errcode_t list_caveats(const struct repair *repair, struct repair_outcome *outcome)
{
	size_t kept = 0;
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
	vec_sort_by(&outcome->caveats, BY(file_caveat, caveat), BY(file_caveat, ino));
	/* An earlier repair may have left the same one. */
	for (size_t i = 0; i < outcome->caveats.count; i++)
		if (!kept || memcmp(&outcome->caveats.at[kept - 1], &outcome->caveats.at[i],
				    sizeof(struct file_caveat)))
			outcome->caveats.at[kept++] = outcome->caveats.at[i];
	outcome->caveats.count = kept;
	return err;
}

errcode_t repair_volume(struct volume *vol, const struct repair_options *options,
			struct repair_outcome *outcome)
{
	struct loop loop = {
		.repair = { vol, &outcome->check, &outcome->check.space, options, outcome->noted,
			    .block = malloc(BLOCK_SIZE_MAX), .batch.dev = vol->dev },
		.outcome = outcome,
		.may_recover = true,
		.examined = options->examined,
		.skip_notes = options->damage_only,
	};
	errcode_t err = loop.repair.block ? 0 : ENOMEM;

	while (!err && !loop.done)
		err = run_round(&loop);
	if (is_obstacle(err)) {
		outcome->verdict = VERDICT_BEYOND_REPAIR;
		error_save(&outcome->obstacle, err);
		err = 0;
	} else if (!err && outcome->verdict != VERDICT_NEEDS_CONSENT) {
		outcome->verdict = repair_found_damage(outcome) ? VERDICT_REPAIRED : VERDICT_CLEAN;
		err = list_caveats(&loop.repair, outcome);
	}
	repair_abandon(&loop.repair);
	outcome->noted = loop.repair.caveats;
	map_release(&loop.states);
	free(loop.repair.block);
	return error_own_request(err);
}

void repair_outcome_release(struct repair_outcome *outcome)
{
	check_result_release(&outcome->check);
	recheck_release(&outcome->recheck);
	vec_release(&outcome->recovered);
	vec_release(&outcome->restored);
	vec_release(&outcome->caveats);
	paths_release(&outcome->dangling);
	map_release(&outcome->noted);
}
