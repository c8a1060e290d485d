/*
 * Checking a file system that is mounted. Nothing is written, and nothing is reported while it is
 * frozen, since the report may go to a file on it.
 *
 * A freeze makes the disk what an unmount would leave, apart from files that are deleted but open,
 * so then every finding counts. Without one, any finding may be a change in progress. Only
 * unreadable sectors count then, and checksums that still fail at a second look.
 */
#include <time.h>
#include <unistd.h>

#include "host/freeze.h"
#include "io/file.h"
#include "job/fsck_steps.h"
#include "scan/reread.h"

#define OPEN_FLAGS (OPEN_BAD_CHECKSUM | OPEN_UNBOUNDED)
/* Nothing reads ahead past the cache, so it takes more threads than cores to keep a disk busy. */
#define THREADS_LEAST 8U
/* In microseconds: the most that one freeze rereads for, and the rest that writers get after it. */
#define SHORT_FREEZE 50000U
#define REST 100000U

typedef VEC(struct object) object_vec;

struct watch {
	struct fsck_job *job;
	struct volume *vol;
	struct freezer freezer;
	struct runtime silent;		  /* the volume's, while it is frozen */
	object_vec suspects[THREADS_MAX]; /* without their bytes */
};

static void rest(void)
{
	nanosleep(&(struct timespec){ 0, REST * 1000L }, NULL);
}

/* In the place of the display of progress. */
static void stop_when_due(void *context, const char *stage, uint64_t done, uint64_t total)
{
	struct watch *watch = context;

	(void)stage;
	(void)done;
	(void)total;
	if (freezer_clock() > watch->freezer.deadline || runtime_poll(watch->job->target.runtime))
		watch->silent.cancelled = true;
}

/* What is dirty is written while writers still run. Another's freeze is likely to be a short one.
 */
static errcode_t freeze(struct watch *watch)
{
	const struct runtime *runtime = watch->job->target.runtime;
	uint64_t limit = watch->job->request->max_pause, start = freezer_clock();
	errcode_t err;

	for (;; rest()) {
		(void)syncfs(watch->freezer.mount_fd);
		err = runtime_poll(runtime);
		if (!err)
			err = freezer_freeze(&watch->freezer, limit);
		if (err != E2C_BUSY || freezer_clock() - start > MIN(limit, FSCK_MAX_PAUSE_USUAL))
			break;
	}
	if (err)
		return err;
	watch->silent.cancelled = false;
	watch->vol->runtime = &watch->silent;
	return 0;
}

/* `err` is that of the work since the freeze. It counts only if the freeze has held. */
static errcode_t thaw(struct watch *watch, errcode_t err)
{
	const struct runtime *runtime = watch->job->target.runtime;
	struct error_detail work;
	errcode_t held;

	error_save(&work, err);
	held = freezer_thaw(&watch->freezer);
	watch->vol->runtime = runtime;
	if (held)
		return held;
	return err == E2C_CANCELLED && !runtime_poll(runtime) ? ETIME : error_restore(&work);
}

static errcode_t check(struct watch *watch, const struct scan_visitor *observer)
{
	const struct live_mount *mount = &watch->job->online.mount;
	struct check_result *result = &watch->job->outcome.check;
	bool journalled = volume_has(watch->vol, FEAT_HAS_JOURNAL) && mount->uses_journal;

	check_result_release(result);
	return check_mounted(watch->vol, journalled ? MOUNTED : MOUNTED_WITHOUT_JOURNAL, observer,
			     result);
}

static errcode_t replay_in_memory(struct watch *watch)
{
	struct journal journal;
	errcode_t err = journal_open(&journal, watch->vol,
				     &(struct journal_options){ watch->job->request->journal });

	if (!err)
		err = journal_replay(&journal, OPEN_FLAGS, &watch->job->recovery.replay);
	return journal_close_after(&journal, err);
}

/* A freeze empties the journal, unless the kernel writes nothing: with noload, or after an error.
 */
static errcode_t check_still(struct watch *watch)
{
	const struct online_report *online = &watch->job->online;
	errcode_t err = volume_reload(watch->vol, OPEN_FLAGS);

	if (!err && (online->mount.read_only || online->stopped) &&
	    volume_has(watch->vol, FEAT_NEEDS_RECOVERY))
		err = replay_in_memory(watch);
	return err ? err : check(watch, NULL);
}

/*
 * With errors=remount-ro, an error makes the kernel abort the journal for good. It then cannot
 * freeze, and need not. The evidence is the error flag, and a sync that keeps failing: a failed
 * write is reported only once.
 */
static bool has_stopped(const struct watch *watch)
{
	int failures = 0;

	while ((get16(watch->vol->super.s_state) & STATE_ERRORS) && failures < 2 &&
	       fsync(watch->job->online.mount.fd) && (errno == EIO || errno == EROFS))
		failures++;
	return failures == 2;
}

static errcode_t check_whole(struct watch *watch)
{
	struct fsck_job *job = watch->job;
	errcode_t err = job->online.stopped ? check_still(watch) : freeze(watch);

	if (!err && !job->online.stopped)
		err = thaw(watch, check_still(watch));
	job->failed_on_damage = error_class(err) == ERROR_DAMAGE;
	job->result = check_damage(&job->outcome.check) ? RESULT_DAMAGED : RESULT_CLEAN;
	return err;
}

/* The check itself tells a damaged backup from one that is older than the checksums. */
static errcode_t note_suspect(void *context, uint32_t worker, struct object *object)
{
	struct watch *watch = context;

	if ((object->kind == KIND_SUPER && object->group) ||
	    (object->kind == KIND_INODE && inode_is_blank((const void *)object->data)) ||
	    !csum_failed(csum_verify(&watch->vol->csum, object)))
		return 0;
	return vec_push(&watch->suspects[worker], *object);
}

static errcode_t keep_finding(struct check_result *result, const struct finding *finding)
{
	result->counts[finding->problem]++;
	return findings_add(&result->findings, finding);
}

/* Leaves only the findings that no change explains, and all suspects in the first list. */
static errcode_t sift(struct watch *watch)
{
	struct check_result *result = &watch->job->outcome.check;
	finding_vec all = result->findings;
	errcode_t err = 0;

	result->findings = (finding_vec){ 0 };
	memset(result->counts, 0, sizeof(result->counts));
	for (size_t i = 0; !err && i < all.count; i++)
		if (problem_row(all.at[i].problem)->subject == SUBJECT_DISK ||
		    all.at[i].problem == PROBLEM_BACKUP_DAMAGED)
			err = keep_finding(result, &all.at[i]);
	findings_release(&all);
	for (size_t i = 1; !err && i < THREADS_MAX; i++)
		err = vec_move(&watch->suspects[0], &watch->suspects[i]);
	return err;
}

static errcode_t keep_failure(struct watch *watch, const struct object *object,
			      struct csum_result sum)
{
	static const enum problem problems[] = {
		[KIND_SUPER] = PROBLEM_SUPER_CHECKSUM,
		[KIND_DESC] = PROBLEM_DESC_CHECKSUM,
		[KIND_BLOCK_BITMAP] = PROBLEM_BLOCK_BITMAP_CHECKSUM,
		[KIND_INODE_BITMAP] = PROBLEM_INODE_BITMAP_CHECKSUM,
		[KIND_INODE] = PROBLEM_INODE_CHECKSUM,
		[KIND_EXTENT] = PROBLEM_EXTENT_CHECKSUM,
		[KIND_LEAF] = PROBLEM_DIR_CHECKSUM,
		[KIND_HTREE] = PROBLEM_INDEX_CHECKSUM,
		[KIND_XATTR] = PROBLEM_XATTR_CHECKSUM,
		[KIND_MMP] = PROBLEM_MMP_INVALID,
		[KIND_ORPHAN] = PROBLEM_ORPHAN_BLOCK,
	};
	struct finding finding = { problems[object->kind],
				   object->ino,
				   .group = object->group,
				   .logical = object->logical,
				   .block = object->offset >> watch->vol->geo.block_bits,
				   .found = sum.stored,
				   .expected = sum.computed };

	static_assert(ARRAY_SIZE(problems) == KIND_JOURNAL_SUPER, "a scan shows each of these");
	if (sum.verdict == CSUM_NO_PLACE && object->kind == KIND_LEAF)
		finding.problem = PROBLEM_DIR_NO_TAIL;
	if (sum.verdict == CSUM_NO_PLACE && object->kind == KIND_EXTENT)
		finding.problem = PROBLEM_MAPPING_HEADER;
	return csum_failed(sum) ? keep_finding(&watch->job->outcome.check, &finding) : 0;
}

/* Fills `sums` from `*next` on, for as long as one freeze may last. */
static errcode_t reread_some(struct watch *watch, struct csum_result *sums, size_t *next)
{
	const object_vec *suspects = &watch->suspects[0];
	uint64_t end = MIN(freezer_clock() + SHORT_FREEZE,
			   watch->freezer.deadline - watch->job->request->max_pause / 2);
	errcode_t err;

	do
		err = reread_once(watch->vol, &suspects->at[*next], &sums[*next]);
	while (!err && ++*next < suspects->count && freezer_clock() < end);
	return err;
}

static errcode_t reread_in_short_freezes(struct watch *watch)
{
	const object_vec *suspects = &watch->suspects[0];
	struct csum_result *sums = calloc(suspects->count + 1, sizeof(*sums));
	errcode_t err = sums ? 0 : ENOMEM;

	for (size_t kept = 0, next = 0; !err && next < suspects->count;) {
		if (watch->freezer.freezes)
			rest();
		err = freeze(watch);
		if (!err)
			err = thaw(watch, reread_some(watch, sums, &next));
		for (; !err && kept < next; kept++)
			err = keep_failure(watch, &suspects->at[kept], sums[kept]);
	}
	free(sums);
	watch->job->online.left_suspects = err == ETIME;
	watch->job->online.out_of_time |= err == ETIME;
	return err == ETIME ? 0 : err;
}

static errcode_t reread_unfrozen(struct watch *watch)
{
	const object_vec *suspects = &watch->suspects[0];
	atomic_int patience = REREAD_PATIENCE_MS;
	struct csum_result sum;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < suspects->count; i++) {
		err = reread_patiently(watch->vol, &suspects->at[i], &patience, &sum);
		if (!err)
			err = keep_failure(watch, &suspects->at[i], sum);
		if (!err)
			err = runtime_poll(watch->vol->runtime);
	}
	return err;
}

/* It is the whole check, which costs little beside the reading, and tells how long one takes. */
static errcode_t check_unfrozen(struct watch *watch)
{
	const struct scan_visitor observer = { .context = watch, .object = note_suspect };
	struct fsck_job *job = watch->job;
	struct check_result *result = &job->outcome.check;
	uint64_t start = freezer_clock();
	errcode_t err = check(watch, &observer);

	job->online.check_time = freezer_clock() - start;
	if (!err && !result->complete)
		err = scan_volume(watch->vol, SCAN_SUPERS | SCAN_DESCS, &observer);
	job->result = RESULT_CLEAN;
	if (err || (!job->request->online && !check_damage(result)))
		return err;
	err = sift(watch);
	if (!err)
		err = job->request->online ? reread_in_short_freezes(watch)
					   : reread_unfrozen(watch);
	findings_sort(&result->findings);
	if (check_damage(result))
		job->result = RESULT_DAMAGED;
	else if (job->request->checksums_only && result->complete && !job->online.out_of_time)
		job->result = RESULT_CHECKSUMS_GOOD;
	else
		job->result = RESULT_UNSURE;
	return err;
}

static errcode_t check_online(struct watch *watch)
{
	struct fsck_job *job = watch->job;
	errcode_t err;

	job->online.stopped = has_stopped(watch);
	if (job->request->checksums_only && !job->online.stopped)
		return watch->vol->csum.enabled
			       ? check_unfrozen(watch)
			       : fail(E2C_REFUSED,
				      _("It has no checksums to verify: metadata_csum is off."));
	err = check_whole(watch);
	job->online.out_of_time = err == ETIME;
	return job->online.out_of_time ? check_unfrozen(watch) : err;
}

static errcode_t run(struct watch *watch)
{
	struct fsck_job *job = watch->job;
	const struct fsck_request *request = job->request;
	bool has_errors = get16(watch->vol->super.s_state) & STATE_ERRORS;
	errcode_t err = job->report(job->context, FSCK_OPENED);

	if (err || !(request->online || request->force || has_errors) || request->journal_only)
		return err;
	err = request->online ? check_online(watch) : check_unfrozen(watch);
	job->online.pause = watch->freezer.longest_pause;
	job->online.freezes = watch->freezer.freezes;
	return err ? err : job->report(job->context, FSCK_CHECKED);
}

static errcode_t watch_and_run(struct fsck_job *job)
{
	const struct runtime *runtime = job->target.runtime;
	struct watch watch = {
		job,
		&job->target.vol,
		.silent = { runtime->threads ? runtime->threads
					     : MAX(runtime_threads(runtime), THREADS_LEAST),
			    runtime->short_cuts, runtime->strict_names, .progress = stop_when_due,
			    .context = &watch },
	};
	errcode_t err =
		job->request->online ? freezer_start(&watch.freezer, job->online.mount.fd) : 0;

	if (!err)
		err = run(&watch);
	freezer_stop(&watch.freezer);
	for (size_t i = 0; i < THREADS_MAX; i++)
		vec_release(&watch.suspects[i]);
	return err;
}

errcode_t job_fsck_online(struct fsck_job *job)
{
	const struct target_options options = { .device.direct = true,
						.flags = OPEN_FLAGS,
						.overlay = true };
	errcode_t err = live_open(&job->online.mount, job->target.name);

	if (err)
		return err;
	job->target.name = job->online.mount.node;
	err = target_open(&job->target, &options);
	/* The kernel has mounted it, so a superblock that is of no use has gone bad since. */
	job->failed_on_damage = err == E2C_NOT_EXT || error_class(err) == ERROR_DAMAGE;
	return err ? err : watch_and_run(job);
}

/* With an offset, the mount may be a neighbour's in the same image. */
bool job_fsck_is_changing(const struct fsck_job *job)
{
	const struct host_file *host = device_info(job->target.disk);

	return job->request->no && !job->target.borrowed && host->mount.mounted &&
	       !host->mount.read_only &&
	       (!host->offset || mount_shows_in_super(host->fd, host->offset));
}

errcode_t job_fsck_while_changing(struct fsck_job *job, errcode_t opened)
{
	errcode_t err = opened == E2C_BAD_CHECKSUM ? volume_open(&job->target.vol, job->target.dev,
								 job->target.runtime, OPEN_FLAGS)
						   : opened;

	job->online.unfrozen = true;
	job->online.mount.uses_journal = true;
	if (job->request->backup.block)
		return fail(E2C_BUSY, _("A backup superblock is of no use while it is mounted."));
	return err ? err : watch_and_run(job);
}
