/* Says what a device holds when that is not a file system of ours. */
#ifndef HOST_IDENTIFY_H
#define HOST_IDENTIFY_H

#include "host/file.h"

/*
 * Call when opening a volume gave E2C_NOT_EXT. Returns that code again, with a text that says what
 * the `size` bytes at the file's offset are, and what to do. `recognised` tells whether they are
 * known to be something else; if not, they may be ours with a destroyed superblock. For a whole
 * disk, the text leads up to a list of `choices`, its ext partitions. `file` may be NULL.
 */
errcode_t host_identify(const struct host_file *file, uint64_t size, bool *recognised,
			region_vec *choices);

#endif
