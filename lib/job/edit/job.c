/* Admitting a file system, and running one command so that it happens wholly or not at all. */
#include <inttypes.h>

#include "check/check.h"
#include "io/overlay.h"
#include "job/edit/steps.h"
#include "journal/recover.h"

/* So many changed inodes bring on a commit, which bounds the memory that a script takes. */
#define CHANGES_MAX 65536U
/* So many, each with a shared block, and one more command fit in the smallest journal. */
#define PAIRED_CHANGES_MAX 256U

static errcode_t admit_state(const struct volume *vol)
{
	char spare[FEATURE_NAME_MAX];

	if (volume_has(vol, FEAT_FENCE))
		return fail_next(E2C_UNFINISHED, "fsck2csum -p",
				 _("An interrupted job must be finished first."));
	if (journal_recovery_is_pending(vol))
		return fail_next(E2C_REFUSED, "fsck2csum -p",
				 _("The journal and the orphans must be dealt with first."));
	if ((get16(vol->super.s_state) & (STATE_CLEAN | STATE_ERRORS)) != STATE_CLEAN)
		return fail_next(E2C_CORRUPT, "fsck2csum -f",
				 _("The file system is not marked clean."));
	if (volume_has(vol, FEAT_SHARED_BLOCKS) || volume_has(vol, FEAT_READ_ONLY))
		return fail(E2C_REFUSED, _("A file system with the feature %s cannot be edited."),
			    feature_name(volume_has(vol, FEAT_READ_ONLY) ? FEAT_READ_ONLY
									 : FEAT_SHARED_BLOCKS,
					 spare));
	return 0;
}

/*
 * A bitmap may call a file's block free and still have the right checksum. Only the full check
 * shows that none does. It also lets the commands trust each directory, mapping and count.
 */
static errcode_t check(struct edit_job *job)
{
	struct check_result result = { 0 };
	errcode_t err = check_volume(&job->target->vol, NULL, &result);
	uint64_t damage = err ? 0 : check_damage(&result);

	if (!err && (damage || !result.complete))
		err = fail_next(
			E2C_CORRUPT, "fsck2csum -f",
			P_("The check found %" PRIu64 " problem, which must be repaired first.",
			   "The check found %" PRIu64 " problems, which must be repaired first.",
			   damage),
			damage);
	job->space = result.space;
	job->usage = result.usage;
	result.space = (struct space){ 0 };
	result.usage = (struct quota_usage){ 0 };
	check_result_release(&result);
	return err;
}

errcode_t edit_follow_disk(struct edit_job *job)
{
	struct volume copy;
	errcode_t err = volume_clone(&copy, &job->target->vol, job->vol.dev);

	if (!err)
		volume_adopt(&job->vol, &copy);
	job->space.vol = &job->vol;
	job->space.log = &job->log;
	return err;
}

errcode_t edit_read_again(struct edit_job *job)
{
	errcode_t err = volume_reload(&job->target->vol, 0);

	space_release(&job->space);
	quota_usage_release(&job->usage);
	if (!err)
		err = check(job);
	return err ? err : edit_follow_disk(job);
}

static errcode_t stack_overlays(struct edit_job *job)
{
	struct device *top = job->target->dev;
	errcode_t err = overlay_push(&top);

	if (err)
		return err;
	job->pending = top;
	err = overlay_push(&top);
	if (!err)
		err = volume_clone(&job->vol, &job->target->vol, top);
	return err ? err : bitset_init(&job->log.fresh, job->vol.geo.clusters);
}

errcode_t job_edit_open(struct target *target, const struct edit_options *options,
			struct edit_job **job)
{
	struct target_options opening = { .device = options->device, .flags = OPEN_FENCED };
	errcode_t err;

	*job = calloc(1, sizeof(**job));
	if (!*job)
		return ENOMEM;
	(*job)->target = target;
	(*job)->now = options->now;
	opening.device.write = true;
	err = target_open(target, &opening);
	if (err == E2C_BAD_CHECKSUM || err == E2C_BAD_SUPER)
		error_suggest("fsck2csum -f");
	if (!err)
		err = admit_state(&target->vol);
	if (!err)
		err = check(*job);
	if (!err)
		err = stack_overlays(*job);
	return err ? err : edit_follow_disk(*job);
}

void job_edit_release(struct edit_job *job)
{
	struct device *top = job ? job->vol.dev : NULL;

	if (!job)
		return;
	if (top)
		overlay_pop(&top);
	if (job->pending)
		overlay_pop(&job->pending);
	volume_release(&job->vol);
	space_release(&job->space);
	quota_usage_release(&job->usage);
	vec_release(&job->log.allocated);
	vec_release(&job->log.freed);
	bitset_release(&job->log.fresh);
	vec_release(&job->changes);
	map_release(&job->change_index);
	vec_release(&job->in_place);
	vec_release(&job->shared);
	vec_release(&job->undo);
	free(job);
}

struct volume *job_edit_volume(struct edit_job *job)
{
	return &job->vol;
}

bool job_edit_has_failed(const struct edit_job *job)
{
	return job->failure.code;
}

void job_edit_set_time(struct edit_job *job, int64_t now)
{
	job->now = now;
}

struct edit_change edit_change_of(const struct edit_job *job, uint32_t ino)
{
	const uint64_t *position = map_find(&job->change_index, ino);

	return position ? job->changes.at[*position - 1] : (struct edit_change){ ino };
}

struct edit_change *edit_note(struct edit_job *job, uint32_t ino)
{
	uint64_t *position = vec_reserve(&job->changes, 1) || vec_reserve(&job->undo, 1)
				     ? NULL
				     : map_insert(&job->change_index, ino);
	struct edit_change *change;

	if (!position)
		return NULL;
	if (!*position) {
		job->changes.at[job->changes.count] = (struct edit_change){ ino };
		*position = ++job->changes.count;
	}
	change = &job->changes.at[*position - 1];
	job->undo.at[job->undo.count++] = *change;
	change->touched = true;
	return change;
}

errcode_t edit_need_feature(struct edit_job *job, enum feature feature)
{
	char spare[FEATURE_NAME_MAX];

	if (volume_has(&job->vol, feature))
		return 0;
	if (!get32(job->vol.super.s_rev_level))
		return fail(E2C_REFUSED,
			    _("That needs the feature %s, which revision 0 cannot have."),
			    feature_name(feature, spare));
	feature_set(&job->vol.super, feature, true);
	job->backups_stale = true;
	return 0;
}

errcode_t edit_pair_inodes(struct edit_job *job)
{
	if (!volume_has(&job->vol, FEAT_HAS_JOURNAL) || !get32(job->vol.super.s_journal_inum))
		return fail(
			E2C_REFUSED,
			_("An EA inode or a shared attribute block can safely be changed only with an internal journal."));
	if (job->changed && job->changes.count >= PAIRED_CHANGES_MAX)
		return E2C_STOP;
	job->paired = true;
	return 0;
}

/* The job as it was before a command. */
struct checkpoint {
	struct disk_super super;
	size_t allocated, freed, in_place;
};

static errcode_t roll_back(struct edit_job *job, const struct checkpoint *before)
{
	const struct geometry *geo = &job->vol.geo;
	errcode_t err = 0;

	while (!err && job->log.allocated.count > before->allocated) {
		const struct run *run = &job->log.allocated.at[--job->log.allocated.count];
		uint64_t first = cluster_of_block(geo, run->physical);
		uint64_t count = space_clusters_touched(geo, run->physical, run->count);

		err = bitset_clear(&job->space.clusters, first, count);
		if (!err)
			err = bitset_clear(&job->log.fresh, first, count);
	}
	while (job->undo.count) {
		const struct edit_change *old = &job->undo.at[--job->undo.count];
		struct edit_change *change =
			&job->changes.at[*map_find(&job->change_index, old->ino) - 1];

		if (change->born && !old->born)
			space_free_inode(&job->space, change->ino, change->directory);
		*change = *old;
	}
	job->log.freed.count = before->freed;
	job->in_place.count = before->in_place;
	job->vol.super = before->super;
	overlay_discard(job->vol.dev);
	return err;
}

static errcode_t keep(struct edit_job *job)
{
	errcode_t err = job->space.free_failed ? ENOMEM : overlay_drain(job->vol.dev);

	job->undo.count = 0;
	job->changed = true;
	return err ? err : quota_usage_merge(&job->usage, &job->charges);
}

/* If the command can be neither kept nor taken back, the job ends without another commit. */
static errcode_t attempt(struct edit_job *job, edit_command_fn *command, void *request)
{
	const struct checkpoint before = { job->vol.super, job->log.allocated.count,
					   job->log.freed.count, job->in_place.count };
	struct error_detail outcome;

	error_save(&outcome, command(job, request));
	error_keep_first(&job->failure, outcome.code ? roll_back(job, &before) : keep(job));
	error_keep_first(&job->failure, device_failure(job->target->disk));
	quota_usage_release(&job->charges);
	return error_restore(job->failure.code ? &job->failure : &outcome);
}

/* What earlier commands have freed becomes usable with a commit, so a shortage is tried again. */
errcode_t edit_run(struct edit_job *job, edit_command_fn *command, void *request)
{
	errcode_t err =
		job->failure.code ? error_restore(&job->failure) : attempt(job, command, request);

	if (err == E2C_STOP ||
	    (job->changes.count && job->changed && (err == E2C_NO_SPACE || err == E2C_NO_INODES))) {
		err = job_edit_commit(job);
		if (!err)
			err = attempt(job, command, request);
	}
	if (!err && (job->is_full ||
		     job->changes.count >= (job->paired ? PAIRED_CHANGES_MAX : CHANGES_MAX)))
		err = job_edit_commit(job);
	return err;
}
