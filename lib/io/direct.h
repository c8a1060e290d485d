/*
 * A layer for reading a mounted device. Its page cache is the kernel's own working copy, which
 * hides what has gone bad on the disk. So every read goes past it, and nothing is read ahead.
 */
#ifndef IO_DIRECT_H
#define IO_DIRECT_H

#include "io/device.h"

/* `*dev` is a block device that is open for reading, with no layer on it and no offset. */
errcode_t direct_push(struct device **dev);

#endif
