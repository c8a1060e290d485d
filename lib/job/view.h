/*
 * A file system as a repair would leave it, for those who only read. The fsck job runs on an
 * overlay that is never committed. A repair that gives up promises nothing, so its work is dropped,
 * and only the replay and the recovery are done again.
 */
#ifndef JOB_VIEW_H
#define JOB_VIEW_H

#include "job/fsck.h"

enum view_level {
	VIEW_NONE, /* not even the superblock and descriptors would do for a repair */
	VIEW_RECOVERED,
	VIEW_REPAIRED, /* or there was nothing to repair */
};

/* Start one zeroed but for the request's backup, journal and time. Do not move it. */
struct view {
	struct fsck_request request;
	struct fsck_job job; /* its volume is the view, and its outcome tells what was changed */
	enum view_level level;
	struct error_detail obstacle; /* why the level is no higher */
};

/* Borrows the disk of `lender`. Fails only if cancelled. Close it whatever this returns. */
errcode_t job_view_open(struct view *view, const struct target *lender);
void job_view_close(struct view *view);

#endif
