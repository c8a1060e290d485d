/* The two fields of the superblock on which much else depends: the UUID and the hash seed. */
#include <pthread.h>

#include "dir/hash.h"
#include "job/edit/steps.h"
#include "job/tune.h"
#include "scan/scan.h"

/* It is tune2csum's job, on the device that we hold. That job cannot refresh our MMP block. */
errcode_t edit_set_uuid(struct edit_job *job, const uint8_t *uuid)
{
	struct target borrower = { job->target->name, job->target->runtime, job->target->disk };
	struct tune_options options = { .request = { .set_uuid = true, .now = job->now } };
	struct error_detail outcome;
	errcode_t err;

	if (job->target->mmp)
		return fail(E2C_REFUSED,
			    _("With the mmp feature, the UUID is changed with tune2csum -U."));
	err = job_edit_commit(job);
	if (err)
		return err;
	memcpy(options.request.uuid, uuid, UUID_SIZE);
	err = job_tune(&borrower, &options, &(struct tune_callbacks){ 0 });
	error_save(&outcome, target_close(&borrower, err));
	/* A refusal has changed nothing. After any other failure, the disk is not ours to finish.
	 */
	if (error_class(outcome.code) == ERROR_ENVIRONMENT ||
	    error_class(outcome.code) == ERROR_BUG)
		job->failure = outcome;
	else
		error_save(&job->failure, edit_read_again(job));
	return error_restore(job->failure.code ? &job->failure : &outcome);
}

struct rehash {
	const uint8_t *seed; /* NULL while the indexes are being removed */
	u32_vec dirs;
	pthread_mutex_t lock;
};

/* Where entries store their hashes, those come from the directory's key and not from the seed. */
static errcode_t note_index(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct rehash *rehash = context;
	const struct disk_inode *raw = seen->inode.raw;
	errcode_t err = 0;

	(void)worker;
	if (seen->follow && inode_type(raw) == TYPE_DIR && inode_has_flag(raw, INODE_INDEX) &&
	    !(inode_has_flag(raw, INODE_ENCRYPT) && inode_has_flag(raw, INODE_CASEFOLD))) {
		pthread_mutex_lock(&rehash->lock);
		err = vec_push(&rehash->dirs, seen->inode.ino);
		pthread_mutex_unlock(&rehash->lock);
	}
	seen->follow = false;
	return err;
}

static errcode_t rebuild(struct edit_job *job, uint32_t ino, bool indexed)
{
	struct edit_file dir = { 0 };
	errcode_t err = edit_open(job, ino, &dir);

	if (!err)
		err = edit_rebuild_directory(job, &dir, indexed);
	/* A count that has overflowed stays 1 only under an index. */
	if (!err && get16(dir.inode.raw->i_links_count) == 1)
		err = fail(
			E2C_REFUSED,
			_("A directory has had too many subdirectories to be given a new index."));
	if (!err)
		err = edit_store(job, &dir);
	edit_close(&dir);
	return err;
}

static errcode_t rebuild_all(struct edit_job *job, void *request)
{
	const struct rehash *rehash = request;
	errcode_t err = 0;

	if (rehash->seed) {
		memcpy(job->vol.super.s_hash_seed, rehash->seed, UUID_SIZE);
		job->backups_stale = true;
	}
	for (size_t i = 0; !err && i < rehash->dirs.count; i++)
		err = rebuild(job, rehash->dirs.at[i], rehash->seed);
	return err;
}

/*
 * An index under the wrong seed hides names. So the indexes go in one commit. The next begins with
 * the new seed, and brings them back. Between the two, the directories are sound and only slower.
 */
errcode_t edit_set_hash_seed(struct edit_job *job, const uint8_t *seed)
{
	struct rehash rehash = { .lock = PTHREAD_MUTEX_INITIALIZER };
	const struct scan_visitor visitor = { .context = &rehash, .inode = note_index };
	errcode_t err = job_edit_commit(job);

	/* Not job->vol, which still shows the old bytes in a slot that a failed command took. */
	if (!err)
		err = scan_volume(&job->target->vol, SCAN_INODES, &visitor);
	vec_sort(&rehash.dirs, compare_u32);
	if (!err && rehash.dirs.count)
		err = edit_run(job, rebuild_all, &rehash);
	if (!err)
		err = job_edit_commit(job);
	rehash.seed = seed;
	if (!err) {
		err = edit_run(job, rebuild_all, &rehash);
		if (err)
			err = fail_next(
				err, "fsck2csum -fD",
				_("%s The seed is unchanged, and large directories have lost their index."),
				error_text(err));
	}
	vec_release(&rehash.dirs);
	return err;
}
