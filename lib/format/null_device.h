/*
 * The device below a new file system. It reads as zeros, as what the disk holds is of no interest.
 * It drops writes until it is connected to the disk, and flushes always: the format flushes the
 * disk itself.
 */
#ifndef FORMAT_NULL_DEVICE_H
#define FORMAT_NULL_DEVICE_H

#include "io/device.h"

errcode_t null_device_open(uint64_t size, struct device **dev);
/* `disk` stays the caller's. If it is `blank`, it needs no zeroing. */
void null_device_connect(struct device *dev, struct device *disk, bool blank);

#endif
