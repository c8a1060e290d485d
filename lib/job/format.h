/* mke2csum's job: make a file system, and fill it. */
#ifndef JOB_FORMAT_H
#define JOB_FORMAT_H

#include "format/format.h"
#include "format/survivors.h"
#include "io/open.h"
#include "io/surface.h"

typedef VEC(const char *) path_vec;

struct format_options {
	struct format_request request;
	struct tree_options tree;
	struct device_options device; /* only its offset, `direct` and undo file count */
	const char *source;	      /* a directory or an archive, or NULL */
	path_vec layers;	      /* of a container, from the lowest; in place of `source` */
	const char *journal_device;   /* or NULL */
	uint32_t logical_sector;      /* unless 0, it replaces what the device says */
	enum surface_depth search;    /* for bad blocks */
	bool has_size;		      /* otherwise all the room on the device is taken */
	bool force, dry_run, android_sparse;
	bool supers_only, accept_losses, has_uuid; /* -S, and what only that heeds */
};

/* Start one zeroed but for its first members. The callbacks read the rest. */
struct format_job {
	const char *name; /* for device_open() */
	const struct runtime *runtime;
	struct format_options options;
	const struct format_callbacks *callbacks;
	void *context;

	struct device *dev; /* NULL in a dry run for an image that does not exist */
	struct device *journal;
	struct stat image; /* as it was before the job */
	struct tree tree;
	struct format_plan plan;
	struct survivors survivors; /* with -S */
	uint64_t files_harmed;	    /* likewise: the names that the check will list */
	u64_vec bad_blocks;	    /* the request's, and those that the search found */
	bool begun;   /* to replace what the device held, which a search leaves as it was */
	bool written; /* stays valid after the job */
};

/* Called in this order, each at most once. None may be NULL. */
struct format_callbacks {
	/* The partition table is ambiguous, so only `size` bytes are used. */
	void (*room_reduced)(const struct format_job *job, uint64_t size);
	void (*planned)(const struct format_job *job);
	/* Unless forced. An error keeps the job from overwriting the device and the journal. */
	errcode_t (*confirm)(const struct format_job *job);
	/* The device was written, successfully or not, and is about to be closed. */
	void (*closing)(const struct format_job *job);
	/* All is done, and the devices are closed. */
	void (*summary)(const struct format_job *job);
};

errcode_t job_format(struct format_job *job);

/* Its steps for -S, in format_supers.c: before the device is opened, and after the plan is made. */
errcode_t job_supers_admit(const struct format_options *options);
errcode_t job_supers_write(struct format_job *job);

#endif
