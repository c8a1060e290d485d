/* Opening what the user named, behind the guards that keep two writers apart. */
#ifndef IO_OPEN_H
#define IO_OPEN_H

#include "io/device.h"

#define OFFSET_OPTION "?offset="

struct device_options {
	bool write;  /* alone: refused while the device is mounted, busy or has another writer */
	bool create; /* with `write`: make a missing image, and remove it again if left unwritten */
	/* With `write`: accept the root file system while it is mounted read-only, as at boot. */
	bool allow_read_only_root;
	/* Unless a partition starts at the offset, take the table for an outdated one. */
	bool cross_partitions;
	uint64_t offset;       /* used when the name has no "?offset=" */
	const char *undo_file; /* with `write`: keep the old contents here, for e2undo */
	/* With `write`, for an external journal: if this device has an undo file, it gets one too.
	 */
	const struct device *journal_of;
};

/*
 * `spec` is a path, LABEL=name, UUID=uuid, PARTLABEL=name or PARTUUID=uuid, and may end in
 * "?offset=BYTES". A guard's refusal is E2C_BUSY. For a dry run, open without `write` and add
 * an overlay.
 */
errcode_t device_open(const char *spec, const struct device_options *options, struct device **dev);

#endif
