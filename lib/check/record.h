/* What a whole check leaves for later ones (recheck.h). */
#ifndef CHECK_RECORD_H
#define CHECK_RECORD_H

#include "check/recheck.h"
#include "check/state.h"

struct check_record {
	struct bitset watched; /* by inode number */

	/* The volume as it was checked. Its device is NULL until it is first needed. */
	struct volume past;
	struct device *overlay;
	uint64_t epoch;		 /* the overlay's */
	uint64_t failures;	 /* the disk's */
	size_t made, heeded;	 /* moments in the overlay: of the check, and of the last update */
	bool wrote_shared_block; /* of attributes, whose users are not all watched */
	uint32_t rechecks;

	/* These hold only what the rest adds to a check. The layout is left out. */
	struct bitset clusters, inodes;
	struct quota_usage usage;
	uint64_t inodes_by_type[TYPE_SYMLINK + 1], fragmented;
	shared_xattrs_vec shared_xattrs; /* by block */

	/* These hold all inodes as they were, but only the names that the rest gives them. */
	struct summary summary;		 /* a directory has its number, as during a check */
	struct name_counts single_links; /* as of one more worker */
	struct sparse dirs, policies;
	uint32_t dir_end;
	struct zones zones;
};

/*
 * Takes what it needs from a checker that has run. `*made` stays NULL if the inodes depend on one
 * another in ways that it cannot hold. Release it whatever the outcome.
 */
errcode_t record_make(struct checker *checker, struct check_record **made);
void record_release(struct check_record *record);
/*
 * Watches the inodes that have been written, and says whether the rest is still as it was checked.
 * After a failure the record is of no more use.
 */
errcode_t record_update(struct check_record *record, const struct volume *vol, bool *holds);

/*
 * A sector that has failed since the check hides what the record took from it. Those claims and
 * names could not be taken back, and would keep recovery from returning them to their owner.
 */
bool record_is_readable(const struct check_record *record);

/* How many entries in the rest's directories name it. */
uint32_t record_names_of(const struct check_record *record, uint32_t ino);
/* The node of what was a directory, or NULL. */
struct dir_node *record_dir(const struct check_record *record, uint32_t ino);
/* NULL unless the block had several users. */
struct shared_xattrs *record_shared_xattrs(const struct check_record *record, uint64_t block);

/* record_update(), which drops a record that has failed. NULL unless it holds. */
errcode_t recheck_update(struct recheck *recheck, const struct volume *vol,
			 struct check_record **record);

#endif
