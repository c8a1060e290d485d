/* Saying why the disk may only look damaged, and what to do instead of a repair. */
#ifndef FSCK_WRONG_VIEW_H
#define FSCK_WRONG_VIEW_H

#include "fsck.h"

/*
 * Call it with the job's result, while the target is open. If a wrong view is why the job failed or
 * left damage, it reports that failure and yields true. After any other run it warns at most.
 */
bool wrong_view_explain(struct fsck *fsck, errcode_t err);

#endif
