/*
 * A rehearsal is a second volume on an overlay. Any step can run on it, while the first volume and
 * its device stay as they were. It is then committed, or just ended.
 */
#ifndef FS_REHEARSAL_H
#define FS_REHEARSAL_H

#include "fs/volume.h"

/* End it whatever this returns. */
errcode_t rehearsal_begin(struct volume *rehearsal, const struct volume *vol);
/* Makes its writes on vol->dev, with their flushes, and gives `vol` its state. It is then ended. */
errcode_t rehearsal_commit(struct volume *rehearsal, struct volume *vol);
/* Forgets what was not committed. Harmless on one that is zeroed or ended. */
void rehearsal_end(struct volume *rehearsal);

#endif
