/* One run of fsck2csum, shared by the files that print it. */
#ifndef FSCK_FSCK_H
#define FSCK_FSCK_H

#include "cli/target.h"
#include "options.h"

struct fsck {
	struct cli *cli;
	const struct settings *settings;
	uint64_t started; /* by progress_clock_ms() */
	struct fsck_job job;
	size_t recovered_shown, restored_shown;
};

/* For fsck_job.report. */
errcode_t show_event(void *context, enum fsck_event event);
void show_summary(struct fsck *fsck, int status);

#endif
