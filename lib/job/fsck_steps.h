/* What the files of the fsck job share. */
#ifndef JOB_FSCK_STEPS_H
#define JOB_FSCK_STEPS_H

#include "job/fsck.h"

/* `vol` is the job's own, on the overlay, or else one on the disk. */
typedef errcode_t fsck_step_fn(struct fsck_job *job, struct volume *vol);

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

#endif
