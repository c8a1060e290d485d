/* The judge of a repair's preview and of its list of losses. It aborts at the first fault. */
#ifndef FUZZ_LOSSES_H
#define FUZZ_LOSSES_H

#include "job/fsck.h"

/*
 * Previews and repairs, both on overlays, so `dev` stays as it is. The two lists must be equal, and
 * must tell just how the trees before and after differ. Gives the length of the list.
 */
size_t judge_losses(struct device *dev, struct fsck_request request);

#endif
