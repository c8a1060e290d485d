/*
 * The steps that change a file system's features, UUID and settings. At whatever point a run is
 * cut, the same request finishes it.
 */
#ifndef CONVERT_CONVERT_H
#define CONVERT_CONVERT_H

#include "check/check.h"
#include "convert/fence.h"
#include "dir/rewrite.h"
#include "disk/features.h"
#include "disk/mount_options.h"
#include "fs/system/mmp.h"
#include "journal/create.h"
#include "journal/recover.h"

struct setting {
	bool given;
	int64_t value;
};

/* Superblock fields that nothing else depends on. A zeroed one changes nothing. */
struct super_settings {
	const char *label, *last_mounted; /* cut to the field's size */
	struct setting max_mount_count, mount_count;
	struct setting check_interval, last_check, mmp_interval; /* in seconds */
	struct setting error_behavior;
	struct setting reserved_blocks;
	struct setting reserved_share; /* in PERCENT */
	struct setting reserved_user, reserved_group;
	struct setting stride, stripe_width, hash, test_fs;
	struct setting strict_names; /* counts only as casefold goes on */
	struct mount_option_edits mount_flags;
	const char *mount_options; /* shorter than its field */
	bool force_check;
};

/* What the features cannot say about the journal, the quota files and the orphan file. */
struct hidden_request {
	struct journal_request journal;
	const char *journal_device;
	uint32_t quota_on, quota_off;	      /* a bit for each type */
	uint64_t orphan_bytes, orphan_blocks; /* its size, either way */
	/* Once takes over an external journal or goes without it, and twice drops its log. */
	uint32_t force;
};

struct convert_request {
	struct feature_edits features;
	bool block_maps;     /* turn them into extent trees */
	bool no_fence;	     /* refuse a job that needs the fence */
	uint32_t inode_size; /* 0 keeps it */
	bool as_tune2fs;     /* leave the overhead and the counts of unused inodes as it does */
	bool set_uuid;
	uint8_t uuid[UUID_SIZE];
	struct super_settings settings;
	struct hidden_request hidden;
	const char *journal_path; /* of an external journal; NULL finds it by its UUID */
	uint32_t atomic_bytes;	  /* the largest write that a power cut cannot tear */
	int64_t now;
};

enum convert_depth {
	DEPTH_NOTHING,
	DEPTH_SUPERBLOCK, /* nothing else changes, so nothing is verified */
	DEPTH_FULL,
};

struct hidden_report {
	struct journal_plan journal;	  /* of a new one in an inode */
	uint32_t orphan_blocks;		  /* of a file that is new, or gets a new size */
	uint32_t quota_types;		  /* of the goal, a bit for each */
	uint32_t damaged_limits;	  /* the types whose visible file could not be read whole */
	uint64_t quota_ids, quota_limits; /* the records of new files, and those with a limit */
	uint64_t clusters;		  /* what all new files take at most */
	bool journal_unreachable;	  /* an external one that is to go */
	bool abandons_journal;		  /* without it, the file system needs a check */
};

/* What the plan holds. It is also what was done, once that is applied. */
struct convert_report {
	enum convert_depth depth;
	struct disk_super before, goal; /* of the goal, only features, UUID and seed are final */
	uint32_t old_inode_size, inode_size;
	uint32_t finished_jobs; /* enum fence_job: those of an interrupted run */
	struct journal_recovery recovery;
	struct hidden_report hidden;
	bool resumed;	      /* the clean flag was clear */
	bool fenced;	      /* a part of it goes behind the fence */
	bool stamps;	      /* every checksum is written */
	bool journal_missing; /* an external one, which so keeps its own flags */
	uint64_t objects[KIND_COUNT];
	uint64_t directories, block_maps, blocks_moved, tables_moved;
	uint64_t bytes; /* an estimate of all that is written */
};

/* What the check's scan learnt for the plan. */
struct convert_needs {
	u32_vec tight;	  /* directories that lack room */
	u32_vec indexed;  /* those that have an index, or may get one when room is made */
	bool hashed_dirs; /* some are encrypted and casefolded */
	u64_vec shared_xattrs;
	uint64_t block_maps;
	uint64_t tree_blocks; /* at most so many are needed to convert those */
};

/* Start one zeroed but for its first three members, and release it whatever the outcome. */
struct conversion {
	struct volume *vol; /* the one that the next step runs on; opened with OPEN_FENCED */
	struct mmp **mmp;   /* the caller's hold, which is given up if the feature goes */
	const struct convert_request *request;

	struct convert_report report;
	bool damaged;		   /* it was refused for the findings in `check` */
	bool applying;		   /* the plan was accepted, and its commit has begun */
	bool holes;		   /* it was refused for a hole in a directory */
	struct check_result check; /* its space and usage follow the changes */
	struct rewrite room;	   /* it was refused for any directory that this missed */

	struct convert_needs needs;
	struct fence_state fence;
	struct saved_descs saved_descs;
	uint64_t mmp_block;	/* a new location for it, or 0 */
	uint32_t orphan_blocks; /* of an orphan file that is still to be written */
	bool extents_pending;
};

/* Whether the request asks for any change. */
bool convert_is_requested(const struct convert_request *request);

/* Whether it asks for a change of any plain setting. */
bool convert_has_settings(const struct convert_request *request);

/* Whether it gives a size, a place or a type of quota. */
bool convert_describes_hidden_files(const struct convert_request *request);

/* Whether a conversion can turn the feature on. */
bool convert_can_add(enum feature feature);

/* The file in the root directory whose limits a new quota file takes over, or NULL. */
const char *convert_visible_quota_name(enum quota_type type);

/* The steps, in the order in which job/tune.c runs them. */

/* Finishes the change that an earlier run left behind the fence. */
errcode_t convert_finish_fenced(struct conversion *job);
/* Sets the report's goal and depth from the request, or refuses it. It does no I/O. */
errcode_t convert_set_goal(struct conversion *job);
/* Compares the hidden files with the request, which may raise the depth. It only reads. */
errcode_t convert_survey(struct conversion *job);
/* Runs the full check if the depth calls for it, and refuses damage. It writes nothing. */
errcode_t convert_verify(struct conversion *job);
/* Does all that could still be refused. It writes, so it belongs on a rehearsal. */
errcode_t convert_plan(struct conversion *job);
/* Does the rest, once the writes of the plan are on the disk. */
errcode_t convert_apply(struct conversion *job);
void convert_release(struct conversion *job);

#endif
