/* Saying what an interrupted program was doing. */
#include "convert/fence.h"
#include "fs/inode.h"
#include "output.h"

#define JOBS_MAX 8

struct jobs {
	const char *names[JOBS_MAX], *labels[JOBS_MAX];
	size_t count;
};

static void add_job(struct jobs *jobs, const char *name, const char *label)
{
	jobs->names[jobs->count] = name;
	jobs->labels[jobs->count++] = label;
}

/* Checksums are written before the flag is set, and stay after it is cleared. */
static bool root_has_checksum(const struct volume *vol)
{
	struct csum_context rules = vol->csum;
	struct object object;
	struct inode root;
	bool has;

	if (inode_read(vol, INO_ROOT, &root))
		return false;
	rules.enabled = true;
	object = inode_object(vol, &root);
	has = !csum_failed(csum_verify(&rules, &object));
	inode_release(&root);
	return has;
}

/* Only a fence names its job. Every other one only clears the clean flag while it works. */
static errcode_t find_jobs(const struct session *session, struct jobs *jobs)
{
	const struct volume *vol = session->vol;
	struct fence_state state;
	errcode_t err;

	if (volume_has(vol, FEAT_FENCE)) {
		err = fence_read(&vol->super, &state);
		for (enum fence_job job = 1; !err && job <= FENCE_JOBS; job <<= 1)
			if (get16(state.jobs) & job)
				add_job(jobs, fence_job_name(job), fence_job_label(job));
		return err;
	}
	/* A backup never has the clean flag. */
	if (session->mounted || get16(vol->super.s_block_group_nr) ||
	    (get16(vol->super.s_state) & STATE_CLEAN))
		return 0;
	if (!vol->csum.enabled && root_has_checksum(vol))
		add_job(jobs, "metadata_csum", N_("adding or removing metadata_csum, it seems"));
	else
		add_job(jobs, "unknown",
			N_("a conversion, a repair, or a mount without a journal"));
	return 0;
}

void warn_of_jobs(struct session *session)
{
	struct jobs jobs = { 0 };
	errcode_t err = find_jobs(session, &jobs);

	if (err)
		session_warn(session, "%s", error_text(err));
	for (size_t i = 0; i < jobs.count; i++)
		session_warn(session, _("A job was interrupted: %s."), _(jobs.labels[i]));
	if (jobs.count)
		session_advise(
			session, "fsck2csum -f",
			volume_has(session->vol, FEAT_FENCE)
				? _("Checksums are off and descriptors may be half rewritten, until a check finishes it:")
				: _("Checksums may fail until the same command is run again, or a check:"));
}

errcode_t require_settled_inodes(const struct session *session)
{
	struct fence_state state;

	if (!volume_has(session->vol, FEAT_FENCE) || fence_read(&session->vol->super, &state) ||
	    !fence_grows_inodes(&state))
		return 0;
	return fail(E2C_UNFINISHED, _("The inodes are half grown. Until that job is finished, only "
				      "rdump without --as-is can read files."));
}

void show_jobs(struct session *session)
{
	struct jobs jobs = { 0 };

	(void)find_jobs(session, &jobs); /* opening has warned of a failure */
	for (size_t i = 0; i < jobs.count; i++) {
		struct row row;

		row_begin(&row, session, "interrupted");
		row_text(&row, "job", jobs.names[i]);
		row_flag(&row, "fenced", volume_has(session->vol, FEAT_FENCE));
		row_end(&row);
	}
}
