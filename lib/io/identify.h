/* Says what a device holds when that is not a file system of ours. */
#ifndef IO_IDENTIFY_H
#define IO_IDENTIFY_H

#include "host/partitions.h"

/*
 * Call when opening a volume gave E2C_NOT_EXT. Returns that code again, with a text that says
 * what the thing is and what to do. `recognised` tells whether it is known to be
 * something else; if not, it may be ours with a destroyed superblock. For a whole disk, the
 * text leads up to a list of `choices`, its ext partitions.
 */
errcode_t device_identify(struct device *dev, bool *recognised, region_vec *choices);

#endif
