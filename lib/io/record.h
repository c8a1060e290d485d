/*
 * A layer that logs every write, zeroing and flush, so that tests can rebuild each state in which
 * a power cut might leave the disk. device_open() adds it when E2CSUM_RECORD names a file.
 */
#ifndef IO_RECORD_H
#define IO_RECORD_H

#include "base/endian.h"
#include "io/device.h"

enum record_kind {
	RECORD_WRITE,
	RECORD_ZERO,
	RECORD_FLUSH
};

/* The log is a series of these. The bytes of a write follow its entry. */
struct record_entry {
	le64 kind, offset, size;
};

/* Appends to the log at `path`. */
errcode_t record_push(struct device **dev, const char *path);

#endif
