/* The full check. It never writes: damage comes back as findings. */
#ifndef CHECK_CHECK_H
#define CHECK_CHECK_H

#include "check/problem.h"
#include "check/summary.h"
#include "fs/space.h"
#include "fs/system/quota.h"
#include "scan/scan.h"

struct check_result {
	finding_vec
		findings; /* sorted; all of them, since a remedy weighs those of other problems */
	uint64_t counts[PROBLEM_COUNT];
	/* False if the descriptors were too wrong to go on; nothing below is then filled in. */
	bool complete;
	bool is_recheck;	/* only a part was read; see recheck.h */
	struct space space;	/* what is really in use */
	struct summary summary; /* see check_summary() */
	struct bitset twice;	/* the clusters that are claimed more than once */
	/* By inode number. */
	struct bitset flawed; /* it has damage other than to its links, or is free and named */
	struct bitset unattached_dirs;
	struct quota_usage usage;
	uint64_t inodes_by_type[TYPE_SYMLINK + 1];
	uint64_t fragmented;  /* files and directories that are not in one piece */
	uint64_t plain_files; /* sound small files, which an observer's `object` does not see */
	uint64_t plain_names; /* entries that the short cut accepted, with what they name */
};

/*
 * `observer` (or NULL) joins the same scan, after the checker's own visitor, and changes nothing.
 * Release the result whatever the outcome.
 */
errcode_t check_volume(struct volume *vol, const struct scan_visitor *observer,
		       struct check_result *result);

enum volume_state {
	UNMOUNTED,
	MOUNTED,
	MOUNTED_WITHOUT_JOURNAL,
};

/* The same, for a file system in which deleted files may still be open. */
errcode_t check_mounted(struct volume *vol, enum volume_state state,
			const struct scan_visitor *observer, struct check_result *result);
void check_result_release(struct check_result *result);
/* Whether the superblock and the descriptors, as held in memory, are sound. It reads nothing. */
bool check_foundations(struct volume *vol);

/* How many findings are damage and not mere notes. */
uint64_t check_damage(const struct check_result *result);
/* All zeros for an inode that is not in use or does not exist. */
struct inode_summary check_summary(const struct check_result *result, uint32_t ino);

#endif
