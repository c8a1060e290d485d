/* tune2csum's job on a mounted file system: the plain settings, and the UUID. */
#ifndef JOB_TUNE_MOUNTED_H
#define JOB_TUNE_MOUNTED_H

#include "host/live.h"
#include "job/tune.h"

/* Start one zeroed, and close its mount whatever happens. */
struct mounted_tune {
	struct live_mount mount;
	struct convert_report report;
	bool needs_unmount; /* that is why the request was refused */
	bool written;
};

/* Whether `name` is a mount point, or the very block device that is mounted. It opens the mount. */
bool job_tune_mounted_find(struct mounted_tune *job, const char *name);
/* Fills the report, or refuses. It writes nothing. */
errcode_t job_tune_mounted_plan(struct mounted_tune *job, const struct tune_options *options,
				const struct runtime *runtime);
/* On success the change is on the disk. No other thread may be running. */
errcode_t job_tune_mounted_apply(struct mounted_tune *job);

#endif
