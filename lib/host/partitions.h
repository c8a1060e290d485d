/* Partition tables, at any sector size. */
#ifndef HOST_PARTITIONS_H
#define HOST_PARTITIONS_H

#include "base/vec.h"

struct host_file;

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

/* Where an offset lies on a partitioned disk. */
enum place_kind {
	PLACE_ANYWHERE, /* there is no offset, or no table */
	PLACE_TABLE,
	PLACE_INSIDE, /* a partition, but not at its start */
	PLACE_GAP,
	PLACE_START,
};

struct placement {
	enum place_kind kind;
	uint32_t partition; /* the number of the one that it lies in */
	bool occupied;	    /* that one holds a file system or the like */
	uint64_t room;	    /* up to the next edge of a partition or table; UINT64_MAX if none */
	uint64_t sure_room; /* less, if the table can be read in several ways; 0 if in none */
};

/* The likeliest reading of the table at the file's offset. Release `regions` in any case. */
errcode_t partitions_read(const struct host_file *file, struct partition_table *table);
/* Finds how far a file system may reach from the file's offset, by the whole disk's table. */
errcode_t partitions_place(const struct host_file *file, struct placement *placement);

#endif
