/*
 * Checking and repairing a file system: open, finish a fenced job, replay the journal, check,
 * recover, repair, optimise. The job's volume lies on an overlay, so all that it does there is a
 * rehearsal. Repairs reach the disk only once the file system in the overlay is clean.
 */
#ifndef JOB_FSCK_H
#define JOB_FSCK_H

#include "convert/compact.h"
#include "convert/unshare.h"
#include "dir/rewrite.h"
#include "fs/system/bad_blocks.h"
#include "host/live.h"
#include "io/surface.h"
#include "job/super.h"
#include "journal/recover.h"
#include "repair/losses.h"
#include "scan/select.h"

#define FSCK_MAX_PAUSE_USUAL UINT64_C(3000000)

/* The names are those of e2fsck's options. */
struct fsck_request {
	bool no, yes, preen; /* with none of these, fsck_job.consent decides */
	bool force, rebuild, search_disk;
	bool journal_only, bmap2extent, fixes_only;
	bool optimize_extents, unshare_blocks, discard, fragcheck;
	bool drop_cache; /* -F */
	struct backup_search backup;
	const char *journal, *undo_file, *mapfile;
	int64_t now;

	enum surface_depth search; /* -c; without `keep_list`, what it finds replaces the list */
	bool keep_list, extend_list, replace_list;
	u64_vec bad_blocks; /* of -l and -L */

	bool online, checksums_only; /* `online` goes with `no` */
	uint64_t max_pause;	     /* in microseconds */
};

static inline bool fsck_changes_list(const struct fsck_request *request)
{
	return request->search || request->extend_list || request->replace_list;
}

/* What the job reports, in this order. The comments name the members of the job to look at. */
enum fsck_event {
	FSCK_OPENED,	/* target.disk; the volume may not be open yet */
	FSCK_BACKUP,	/* super */
	FSCK_FENCE,	/* the superblock still has the fence's state */
	FSCK_REPLAYED,	/* recovery, whether or not the replay succeeded */
	FSCK_REFITTED,	/* the journal's superblock was corrected so that Linux can mount it */
	FSCK_CHECK_DUE, /* reason */
	FSCK_UNCHECKED, /* outcome.recovered; no check follows */
	FSCK_CHECKED,	/* outcome; no repair follows */
	FSCK_LISTED,	/* bad_blocks; steps come before it and after it */
	FSCK_STEP,	/* step, before it is applied */
	FSCK_STOPPED,	/* outcome; the repair has given up */
	FSCK_PREVIEWED, /* outcome and losses, as -y would leave them; see job_fsck() */
	FSCK_REHEARSED, /* outcome and losses; the repair has succeeded, but is not yet written */
	FSCK_FRAGMENTS, /* fragmented; with -n, this and the next two come before the preview */
	FSCK_UNSHARED,	/* unsharing; with -n, or if it does not fit, nothing was done */
	FSCK_COMPACTED, /* compaction; with -n, what could be done */
	FSCK_CONVERTED, /* block_maps */
	FSCK_REBUILT,	/* rebuild */
	FSCK_DISCARDED, /* discard */
};

/* How the file system is left. */
enum fsck_result {
	RESULT_NOT_CHECKED,
	RESULT_CLEAN,
	RESULT_REPAIRED,
	RESULT_CHECKSUMS_GOOD, /* and nothing else was to be checked */
	RESULT_UNSURE,	       /* it is mounted, and was not held still for a whole check */
	RESULT_UNRECOVERED, /* clean in memory, once the journal and the orphans are dealt with */
	RESULT_DAMAGED,
};

/* Of a file system that is mounted. Times are in microseconds. */
struct online_report {
	struct live_mount mount;
	bool unfrozen; /* -n met a file system that is mounted for writing */
	bool stopped;  /* the kernel has given up writing to it, after an error */
	bool out_of_time, left_suspects;
	uint32_t freezes;
	uint64_t pause;	     /* the longest */
	uint64_t check_time; /* of a check without a freeze */
};

struct discard_report {
	uint64_t bytes;
	const char *withheld; /* why there are none: a clause marked with N_(); or NULL */
};

/* Start one zeroed but for its first members. */
struct fsck_job {
	struct target target; /* stays open, for the caller to read and then close */
	const struct fsck_request *request;
	/* A failure ends the job. */
	errcode_t (*report)(void *context, enum fsck_event event);
	/* Whether the rehearsed repairs may be written. */
	bool (*consent)(void *context);
	void *context;

	struct super_choice super;
	struct journal_recovery recovery;
	const char *reason; /* why a check is due: a clause marked with N_() */
	const struct repair_step *step;
	struct repair_outcome outcome;
	uint64_t stuck_blocks, block_maps;
	struct losses losses;
	bool losses_known;
	bool log_is_lost; /* changes in the journal were not replayed */
	struct error_detail preview_failure;
	struct bad_blocks_change bad_blocks;
	struct rewrite rebuild;
	selection fragmented; /* with how many breaks each has */
	struct unsharing unsharing;
	struct compaction compaction;
	struct discard_report discard;
	struct online_report online;
	enum fsck_result result;

	/* After a failure. */
	bool failed_on_damage; /* and not on an inability to run */
	bool holes;	       /* bmap2extent was refused for a hole in a directory */

	/* The job's own. */
	struct losses_start start;
	enum journal_flaw journal_flaw;
	bool log_is_spent;  /* an external journal was replayed, but emptied only in memory */
	bool early_repairs; /* were made before the check, and count as damage found */
	u64_vec found_bad;
	u32_vec to_rebuild[THREADS_MAX]; /* directories that may not be in their best form */
};

/*
 * On success, the disk has kept every write. Release the job whatever this returns. With -n, and
 * where -p stops, the repair of -y is then previewed: the job's volume and outcome are left as that
 * leaves them, and only `result` still describes the disk.
 */
errcode_t job_fsck(struct fsck_job *job);
/* Whether anything was wrong, be it repaired or not. What the last check left is not counted. */
bool job_fsck_found_damage(const struct fsck_job *job);
void job_fsck_release(struct fsck_job *job);

/* For a report. With the outcome of a repair under way, which may be NULL, it reads far less. */
errcode_t job_fsck_find_paths(struct repair_outcome *outcome, const struct volume *vol,
			      const u32_vec *inos, struct paths *paths);

#endif
