/* What libblkid knows of a device: its topology, and the signatures on it. */
#ifndef IO_PROBE_H
#define IO_PROBE_H

#include "base/vec.h"
#include "io/device.h"

/* In bytes. All are 0 for an image, and any may be 0 for a device that does not say. */
struct topology {
	uint32_t logical_sector, physical_sector;
	uint32_t minimum_io, optimal_io;
	uint32_t alignment_offset;
};

struct signature {
	char type[32];	/* libblkid's name: "ext4", "crypto_LUKS", "gpt" */
	char label[64]; /* untrusted bytes; may be empty */
	bool is_partition_table;
	uint64_t offset; /* of the magic bytes */
	uint32_t size;
};

struct partition {
	uint32_t number;
	uint64_t offset, size; /* in bytes from the start of the device */
};

typedef VEC(struct signature) signature_vec;
typedef VEC(struct partition) partition_vec;

void device_topology(const struct device *dev, struct topology *topology);
/* Appends every file system, container and partition table found within the device's size. */
errcode_t device_signatures(const struct device *dev, signature_vec *found);
/* Zeroes the magic bytes of all of those. The caller flushes. */
errcode_t device_wipe_signatures(struct device *dev);
errcode_t device_partitions(const struct device *dev, partition_vec *found);
/* If the device's offset is where a partition starts, ends the device where that does. */
errcode_t device_keep_to_partition(struct device *dev);

#endif
