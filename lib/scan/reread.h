/* A second look at an object that failed its checksum while the file system was changing. */
#ifndef SCAN_REREAD_H
#define SCAN_REREAD_H

#include "fs/volume.h"

/* How long one job may wait in all, over objects that then prove bad. */
#define REREAD_PATIENCE_MS 1500

/*
 * Each takes the object's kind, place and owner, and ignores its bytes. The result is CSUM_UNUSED
 * if the owner no longer leads to it. The journal's log has no owner to ask, and is never judged.
 */

/* One look, which is enough while the file system is frozen. */
errcode_t reread_once(const struct volume *vol, const struct object *suspect,
		      struct csum_result *result);
/*
 * Without a freeze: a failure only if no change in progress explains it, and otherwise CSUM_UNUSED
 * or CSUM_GOOD. Any thread may call it, and all share `patience_ms`.
 */
errcode_t reread_patiently(const struct volume *vol, const struct object *suspect,
			   atomic_int *patience_ms, struct csum_result *result);

#endif
