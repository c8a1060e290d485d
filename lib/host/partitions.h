/* Partition tables, at any sector size. */
#ifndef HOST_PARTITIONS_H
#define HOST_PARTITIONS_H

#include "io/file.h"

enum region_kind {
	REGION_PARTITION,
	REGION_EXTENDED, /* holds logical partitions and their tables */
	REGION_TABLE,
};

struct region {
	enum region_kind kind;
	uint32_t number;       /* of a partition, as Linux counts */
	uint64_t offset, size; /* in bytes from the start of the disk */
	bool occupied;	       /* by something that libblkid knows */
};

typedef VEC(struct region) region_vec;

struct partition_table {
	const char *scheme; /* "MBR", "GPT", or NULL for any other or none */
	region_vec regions;
	bool unreadable; /* the MBR announces a GPT, and both copies are damaged */
};

/* The likeliest reading of the table that starts the device. Release `regions` whatever this
 * returns. */
errcode_t partitions_read(const struct device *dev, struct partition_table *table);
/* Finds how far a file system may reach from the device's offset, by the whole disk's table. */
errcode_t partitions_place(const struct device *dev, struct placement *placement);

#endif
