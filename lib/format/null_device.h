/*
 * Stands in for the disk while a file system is planned, and reads as zeros: what the disk holds
 * now is of no interest. Writes are dropped until it is connected, and flushes always.
 */
#ifndef FORMAT_NULL_DEVICE_H
#define FORMAT_NULL_DEVICE_H

#include "io/device.h"

errcode_t null_device_open(uint64_t size, struct device **dev);
/* `disk` stays the caller's. If it is `blank`, it needs no zeroing. */
void null_device_connect(struct device *dev, struct device *disk, bool blank);

#endif
