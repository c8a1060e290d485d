/* The kernel's table of mounts, and fstab. */
#ifndef HOST_MOUNT_TABLE_H
#define HOST_MOUNT_TABLE_H

#include <sys/types.h>

#include "base/error.h"

/* The texts are never NULL, have no escapes, and last only for the visit. */
struct mount_entry {
	const char *source; /* in fstab, as it is written there: a path, UUID=... or LABEL=... */
	const char *where, *type;
	const char *options; /* of a mount, the file system's own; in fstab, all */
	/* These two are for mounts only. */
	dev_t device;
	bool read_only; /* the file system itself, not just this mount of it */
};

typedef errcode_t mount_entry_fn(void *context, const struct mount_entry *entry);

/*
 * Each visits the entries in order until a visit fails. A malformed line is skipped. A table that
 * cannot be opened gives a bare errno value.
 */
errcode_t mount_table_visit(mount_entry_fn *visit, void *context);
errcode_t fstab_visit(char *text, mount_entry_fn *visit, void *context);

#endif
