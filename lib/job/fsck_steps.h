/* What the files of the fsck job share. */
#ifndef JOB_FSCK_STEPS_H
#define JOB_FSCK_STEPS_H

#include "job/fsck.h"

/* `vol` is the job's own, on the overlay, or else one on the disk. */
typedef errcode_t fsck_step_fn(struct fsck_job *job, struct volume *vol);

/* fsck_replay.c */

/* Refuses if the disk only looks damaged. Each commit of a repair asks this first. */
errcode_t job_fsck_guard_view(struct fsck_job *job);
/* Writes what has been rehearsed so far. */
errcode_t job_fsck_commit(struct fsck_job *job);
/* After a commit: runs a step on the disk itself. The job's volume then shows the result. */
errcode_t job_fsck_on_disk(struct fsck_job *job, fsck_step_fn *step);

/* Sets journal_flaw. */
errcode_t job_fsck_examine_journal(struct fsck_job *job);
errcode_t job_fsck_finish_fence(struct fsck_job *job);
errcode_t job_fsck_replay(struct fsck_job *job);
/* After a check: turns the verdict to "beyond repair" if the journal is still of no use. */
void job_fsck_require_journal(struct fsck_job *job);

/* fsck_stuck.c */

/* job_fsck_commit() after a repair with these options. It moves what stays unreadable. */
errcode_t job_fsck_commit_repair(struct fsck_job *job, struct repair_options options);

/* fsck_preview.c */

/* Before the first check: what follows is what the losses are listed of. */
void job_fsck_begin_repair(struct fsck_job *job);
/* After a repair that succeeded, and before its commit. */
errcode_t job_fsck_list_losses(struct fsck_job *job);
/* After FSCK_CHECKED or FSCK_STOPPED, with `result` set. Nothing may be committed afterwards. */
errcode_t job_fsck_preview(struct fsck_job *job);

/* fsck_bad_blocks.c */

/* Before the repair, which then knows of every unreadable sector. */
errcode_t job_fsck_read_surface(struct fsck_job *job);
/* After a repair with these options has succeeded. It leaves a new verdict. */
errcode_t job_fsck_list_bad_blocks(struct fsck_job *job, struct repair_options options);

/* fsck_mounted.c */

errcode_t job_fsck_online(struct fsck_job *job);
/* Once the device is open: whether the job is -n on a file system that is mounted for writing. */
bool job_fsck_is_changing(const struct fsck_job *job);
/* The whole of that job. `opened` is what target_open() gave. */
errcode_t job_fsck_while_changing(struct fsck_job *job, errcode_t opened);

/* fsck_optimise.c */

/* Fills to_rebuild when it joins a scan of the indexes and leaves, such as a check. */
struct scan_visitor job_fsck_dir_lister(struct fsck_job *job);
/* All that moves blocks on request, on a file system that the last check found clean. */
fsck_step_fn job_fsck_optimise;

static inline bool job_fsck_unshares(const struct fsck_job *job)
{
	return job->request->unshare_blocks && volume_has(&job->target.vol, FEAT_SHARED_BLOCKS);
}

static inline bool job_fsck_compacts(const struct fsck_job *job)
{
	return job->request->optimize_extents && !job->request->fixes_only;
}

/* fsck_extras.c. Each does nothing unless it is asked for. */

errcode_t job_fsck_list_fragments(struct fsck_job *job);
/* On a file system that the last check found clean: refuses if the copies do not fit. */
errcode_t job_fsck_admit_unsharing(struct fsck_job *job);
/* For -n, with `result` set: those two, and which extent trees could be smaller. */
errcode_t job_fsck_foretell(struct fsck_job *job);

/* fsck_discard.c */

/* Last of all, once the rest is flushed. */
errcode_t job_fsck_discard(struct fsck_job *job);

/* fsck_state.c */

/* Why the superblock makes a check due, as a clause marked with N_(); NULL if it does not. */
const char *job_fsck_due(struct volume *vol, int64_t now);
/* The last step, after a check or without one. */
fsck_step_fn job_fsck_mark_checked, job_fsck_mark_unchecked;

#endif
