/* Finds the loop devices through which the kernel may be using a file. */
#ifndef HOST_LOOP_H
#define HOST_LOOP_H

#include <sys/stat.h>

#include "base/error.h"

struct loop {
	char node[64]; /* "/dev/loop3"; a chroot may lack it */
	dev_t device;
};

typedef errcode_t loop_fn(void *context, const struct loop *loop);

struct loop_search {
	const char *path;
	const struct stat *file;
	uint64_t offset;
	loop_fn *visit;
	void *context;
	bool unsure; /* set if a loop device that was not visited may show the file too */
};

/*
 * Visits each loop device that shows any of the file from the offset on, until one visit fails.
 * If the file is a partition or a loop device, those on the same bytes of what lies below count
 * too.
 */
errcode_t loop_visit_all(struct loop_search *search);
/* Whether `device` is the loop device or one of its partitions. */
bool loop_contains(const struct loop *loop, dev_t device);
/* Opens the node if it is that device's. Otherwise -1, with errno set. */
int loop_open(const struct loop *loop, int flags);

#endif
