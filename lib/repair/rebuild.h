/* Rebuilding the directories of a file system that was just found clean. */
#ifndef REPAIR_REBUILD_H
#define REPAIR_REBUILD_H

#include "check/check.h"
#include "dir/rewrite.h"

/* The directories that may not be in their best form. A zeroed one is empty. */
struct rebuild_list {
	u32_vec found[THREADS_MAX];
};

/* Fills the survey when it joins a scan of the indexes and leaves, such as a check. */
struct scan_visitor rebuild_list_visitor(struct rebuild_list *survey);
/* Fills it afresh by a scan of its own. */
errcode_t rebuild_list_scan(const struct volume *vol, struct rebuild_list *survey);
void rebuild_list_release(struct rebuild_list *survey);

/* The valid state must be clear. The results are in `job`, whose `missed` the caller releases. */
errcode_t rebuild_directories(struct check_result *check, const struct rebuild_list *survey,
			      struct rewrite *job);
/* Writes the quota, bitmaps and descriptors that `check` holds after this and like jobs. */
errcode_t rebuild_finish(struct check_result *check, int64_t now);

#endif
