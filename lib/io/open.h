/* Opens what the user named, and stacks the layers that the options ask for. */
#ifndef IO_OPEN_H
#define IO_OPEN_H

#include "io/device.h"

struct device_options {
	bool write, create, allow_read_only_root, cross_partitions; /* see enum host_flags */
	uint64_t offset;       /* used when the name has no "?offset=" */
	const char *undo_file; /* with `write`: keep the old contents here, for e2undo */
	/* With `write`: an external journal gets an undo file if this device has one. */
	const struct device *journal_of;
};

/* `spec` is as for host_open(). For a dry run, open without `write` and add an overlay. */
errcode_t device_open(const char *spec, const struct device_options *options, struct device **dev);

#endif
