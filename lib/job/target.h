/* The file system that a job works on: its device, its volume, and our hold on both. */
#ifndef JOB_TARGET_H
#define JOB_TARGET_H

#include "fs/system/mmp.h"
#include "fs/volume.h"
#include "host/partitions.h"
#include "io/open.h"
#include "job/mapfile.h"

struct target_options {
	struct device_options device;
	const char *mapfile; /* or NULL; see job_mapfile_apply() */
	uint32_t flags;	     /* enum open_flags */
	/* Open the volume on an overlay: writes stay in memory, and unreadable sectors are zeros.
	 */
	bool overlay;
	bool skip_mmp; /* for clear_mmp, and to call target_protect() later */
	/* For the checker: go on unprotected if the MMP block is damaged and nobody holds it. */
	bool allow_damaged_mmp;
};

/* Start one zeroed but for its first members, and do not move it while it is open. */
struct target {
	const char *name; /* for device_open() */
	const struct runtime *runtime;
	/* Or NULL: an open device in place of `name`. Its lender keeps other writers out. */
	struct device *borrowed;

	struct device *disk;
	struct device *dev; /* the volume's: the disk, or an overlay on it */
	struct volume vol;
	struct mmp *mmp; /* NULL unless held */
	struct target_options options;
	struct mapfile_fit map;
	bool foreign;	       /* after E2C_NOT_EXT: it is known to be something else */
	region_vec partitions; /* if that is a whole disk: those that hold an ext file system */
	bool written, failing; /* set on closing */
};

/*
 * Opens the device behind the guards and then its volume, and takes the MMP block if it is to be
 * written. If only the volume fails, target->dev stays open for a search of the backups. Close
 * the target whatever this returns.
 */
errcode_t target_open(struct target *target, const struct target_options *options);
/*
 * Takes the MMP block of target->vol, if it has one that we may write and do not hold yet. It is
 * for a volume that the caller opened or recovered; the caller reads that again afterwards.
 */
errcode_t target_protect(struct target *target);
/* For E2C_NOT_EXT: yields it again, with a text that says what the device holds instead. */
errcode_t target_identify(struct target *target);
/* Whether any write has reached the disk. It still answers after closing. */
bool target_was_written(const struct target *target);
/* Whether the disk has failed to read a sector. It answers after closing too. */
bool target_is_failing(const struct target *target);
/* Flushes, gives the MMP block back and closes. Yields `err` and its text, or else its own. */
errcode_t target_close(struct target *target, errcode_t err);

#endif
