/*
 * Checking again after a few writes, without reading everything again.
 *
 * A whole check that finds damage leaves a record. The record divides the inodes in two. The
 * watched ones are those that had a finding, the directories that name them, and any that was
 * written since. Of the rest, which were sound and have not changed, it keeps the claims and the
 * counts of names. A recheck starts from those, and puts only the watched inodes through the rules.
 * Its result is that of a whole check; where it cannot be sure of that, it makes one.
 *
 * Nothing is committed on its word: a repair ends with a whole check that owes nothing to the
 * record.
 */
#ifndef CHECK_RECHECK_H
#define CHECK_RECHECK_H

#include "check/check.h"
#include "scan/paths.h"

/* It starts zeroed. All calls but the first and the last take NULL too, and then read everything.
 */
struct recheck {
	const struct device *dev;    /* of the volume that it began on; only an overlay will do */
	struct check_record *record; /* NULL without damage */
	/* For tests: sees each result that does not come from a whole check. */
	void (*audit)(struct volume *vol, const struct check_result *result);
};

/* A whole check, which makes the record anew. Release the result whatever the outcome. */
errcode_t recheck_begin(struct recheck *recheck, struct volume *vol,
			const struct scan_visitor *observer, struct check_result *result);

/* In these, `vol` is that volume or a rehearsal of it. */

errcode_t recheck_volume(struct recheck *recheck, struct volume *vol, struct check_result *result);
/* A scan that may leave out the inodes that are sound. */
errcode_t recheck_scan(struct recheck *recheck, const struct volume *vol, uint32_t parts,
		       const struct scan_visitor *visitor);
/* A scan of leaves that may leave out the directories that name none of `inos`. */
errcode_t recheck_scan_names(struct recheck *recheck, const struct volume *vol, const u32_vec *inos,
			     const struct scan_visitor *visitor);
/*
 * paths_find_set(), but of other directories only the names are learnt that lead to a wanted inode
 * or a watched directory. `first` sees at least the owners of the blocks written since `since`,
 * which is from overlay_now().
 */
errcode_t recheck_find_paths(struct recheck *recheck, const struct volume *vol,
			     const struct bitset *wanted, const struct scan_visitor *first,
			     size_t since, struct paths *paths);

void recheck_release(struct recheck *recheck);

#endif
