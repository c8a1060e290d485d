/* tune2csum's job: change a file system's features, UUID and settings, or only list them. */
#ifndef JOB_TUNE_H
#define JOB_TUNE_H

#include "convert/convert.h"
#include "job/target.h"

struct tune_options {
	struct convert_request request; /* an `atomic_bytes` of 0 is taken from the device */
	const char *undo_file;
	bool dry_run;
	bool goal_only; /* with dry_run: plan from the superblock alone, and check nothing */
	bool clear_mmp; /* first mark the MMP block free, whoever holds it */
};

/* Called in this order, each at most once. Any may be NULL. */
struct tune_callbacks {
	void *context;
	void (*mmp_cleared)(void *context);
	/* The request asks for a change, which is about to be planned. */
	void (*starting)(void *context, const struct target *target);
	/* The plan is accepted, and not yet carried out. conversion->vol can be read. */
	errcode_t (*planned)(void *context, const struct target *target,
			     const struct conversion *conversion);
	/* With `err`, conversion->applying tells a failure from a refusal. */
	void (*ended)(void *context, const struct target *target,
		      const struct conversion *conversion, errcode_t err);
	/* After success, with the file system as it is on the disk. */
	errcode_t (*list)(void *context, const struct volume *vol);
};

/* Opens the target and leaves it open. Close it whatever this returns. */
errcode_t job_tune(struct target *target, const struct tune_options *options,
		   const struct tune_callbacks *callbacks);

#endif
