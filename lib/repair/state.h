/* What the superblock records of checks: whether one is due, and that one was made. */
#ifndef REPAIR_STATE_H
#define REPAIR_STATE_H

#include "fs/volume.h"

/* Why a check is due, as a clause marked with N_(); NULL if none is. */
const char *state_reason_to_check(struct volume *vol, int64_t now);

/* Each of these writes the superblock, with a flush before and after. */

errcode_t state_mark_unchecked(struct volume *vol);
errcode_t state_mark_checked(struct volume *vol, int64_t now);
/* The kernel updates the superblock's free counts only when it unmounts. Writes only on a change.
 */
errcode_t state_refresh_counts(struct volume *vol);

#endif
