/*
 * The bottom layer: an image file or a block device. The calls that take a device accept any
 * layer above it too.
 */
#ifndef IO_FILE_H
#define IO_FILE_H

#include "host/guard.h"
#include "io/device.h"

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

struct device_info {
	char *path;	 /* without the offset, and with LABEL= or UUID= resolved */
	uint64_t offset; /* of the file system within it */
	struct placement placement;
	bool is_block;
	bool created; /* the image did not exist before */
	struct mount_state mount;
};

struct device_options;

/* device_open() is the way in. Takes over `path`, which came from malloc, even on failure. */
errcode_t file_open(char *path, uint64_t offset, const struct device_options *options,
		    struct device **dev);

/* NULL if there is no file at the bottom. */
const struct device_info *device_info(const struct device *dev);
/* A descriptor of its own for the same file, or -1 with errno set. */
int device_reopen(const struct device *dev, int flags);

/* Makes the device at least `size` bytes long. Only an image grows, and it does so sparsely. */
errcode_t device_grow(struct device *dev, uint64_t size);
/* Gives a range back to the disk, unless a layer is in the way. True if it now reads as zeros. */
bool device_discard(struct device *dev, uint64_t offset, uint64_t size);

/*
 * For the block that other hosts watch: whole blocks, past every layer and cache, from any
 * thread at any time. The write is on the disk on return, and device_was_written() ignores it.
 */
errcode_t device_read_direct(struct device *dev, uint64_t offset, void *data, size_t size);
errcode_t device_write_direct(struct device *dev, uint64_t offset, const void *data, size_t size);

#endif
