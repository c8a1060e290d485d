/* Finds the loop devices through which the kernel may be using a file. */
#ifndef IO_LOOP_H
#define IO_LOOP_H

#include <sys/stat.h>

#include "base/error.h"

struct loop {
	char node[64]; /* "/dev/loop3" */
	dev_t device;
};

typedef errcode_t loop_fn(void *context, const struct loop *loop);

/*
 * Visits each loop device that shows any of `file` from `offset` on, until one visit fails. If
 * `file` is a loop device itself, its siblings on the same bytes of its image count too.
 */
errcode_t loops_visit(const struct stat *file, uint64_t offset, loop_fn *visit, void *context);
/* Whether `device` is the loop device or one of its partitions. */
bool loop_contains(const struct loop *loop, dev_t device);

#endif
