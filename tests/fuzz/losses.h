/* The judge of a repair's preview and of its list of losses. It aborts at the first fault. */
#ifndef FUZZ_LOSSES_H
#define FUZZ_LOSSES_H

#include "job/fsck.h"

/* An audit for struct recheck: the result must be that of a whole check. */
void judge_recheck(struct volume *vol, const struct check_result *result);

/*
 * Previews and repairs, both on overlays, so `dev` stays as it is. Only the preview takes short
 * cuts, and its rechecks are judged. The two lists must be equal, and must tell just how the trees
 * before and after differ. Gives the length of the list.
 */
size_t judge_losses(struct device *dev, struct fsck_request request);

#endif
