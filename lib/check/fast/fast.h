/*
 * The short cuts of the check. Each states a narrow case of the rules a second time, for speed, and
 * only ever accepts: it raises no finding, and leaves whatever it is unsure of to the full rules.
 * tests/tools/short_cut.c holds each to those rules, by checking damaged volumes with every value
 * of runtime->short_cuts and comparing the results.
 *
 * A new rule that can reject an ordinary file or entry needs a matching condition in its short cut.
 */
#ifndef CHECK_FAST_FAST_H
#define CHECK_FAST_FAST_H

#include "base/wide.h"
#include "scan/scan.h"

/* Flags that a regular file must not have, or that bring rules of their own. */
#define FAST_RARE_FLAGS \
	(INODE_INLINE_DATA | INODE_INDEX | INODE_IMAGIC | INODE_CASEFOLD | INODE_EA_INODE)

static inline bool fast_is_on(const struct volume *vol)
{
	return vol->runtime->short_cuts != SHORT_CUTS_NONE;
}

static inline bool fast_is_wide(const struct volume *vol)
{
	return vol->runtime->short_cuts == SHORT_CUTS_FASTEST && wide_is_supported();
}

/*
 * Accepts the flags of a regular file with extents. That is safe because every rule on such a
 * file's flags is about a rare flag, or about an extents flag that is missing or lacks its feature.
 */
static inline bool fast_accept_flags(const struct volume *vol, enum file_type type, uint32_t flags)
{
	return type == TYPE_FILE && (flags & (FAST_RARE_FLAGS | INODE_EXTENTS)) == INODE_EXTENTS &&
	       volume_has(vol, FEAT_EXTENT) && fast_is_on(vol);
}

/* Whether a check of this volume, with these observers, may use fast_accept_files(). */
bool fast_files_apply(const struct volume *vol, const struct scan_visitor *observer);
/* A scan's `skim` callback, whose context is the checker. */
uint64_t fast_accept_files(void *context, uint32_t worker, struct inode_batch *batch);

#endif
