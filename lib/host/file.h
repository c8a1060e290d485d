/* A block device or an image file, opened behind the guards that keep two writers apart. */
#ifndef HOST_FILE_H
#define HOST_FILE_H

#include "host/locks.h"
#include "host/mounts.h"
#include "host/partitions.h"

#define HOST_OFFSET_OPTION "?offset="
/* A multiple of every sector and page size: ranges aligned to it suit any disk. */
#define HOST_ALIGNMENT (64 * KIB)

struct device;

struct device_options {
	bool write;  /* refused while the device is mounted, busy or has another writer */
	bool create; /* the image may be too short or, with `write`, missing */
	bool allow_read_only_root; /* write to the root file system if it is mounted read-only */
	bool cross_partitions;	   /* unless one starts at the offset, the table is outdated */
	uint64_t offset;	   /* used when the name has no "?offset=" */
	bool direct;		   /* read and write past the cache, and never ahead */

	/* For the layers that device_open() adds. They count only with `write`. */
	const char *undo_file;		 /* keep the old contents here, for e2undo */
	const struct device *journal_of; /* a journal gets an undo file if this device has one */
};

struct host_file {
	char *path;	     /* without the offset, and with LABEL= or UUID= resolved */
	uint64_t offset;     /* of the file system within it */
	uint64_t size;	     /* from there to the end of the file or the partition, when opened */
	uint64_t read_ahead; /* the most that the kernel starts for one request */
	int fd;
	bool is_block, writable;
	bool created; /* the image did not exist before */
	struct stat status;
	struct placement placement;
	struct mount_state mount;
	struct locks locks;
};

/*
 * `spec` is a path, LABEL=name, UUID=uuid, PARTLABEL=name or PARTUUID=uuid. It may end in
 * "?offset=BYTES", which overrides the option. A guard's refusal is E2C_BUSY. Close `file` whatever
 * this returns.
 */
errcode_t host_open(struct host_file *file, const char *spec, const struct device_options *options);
/* A descriptor of its own for the same file, or -1 with errno set. */
int host_reopen(const struct host_file *file, int flags);
/* Makes room for `size` bytes where there are `held`. Only an image grows; `file` may be NULL. */
errcode_t host_grow(const struct host_file *file, uint64_t held, uint64_t size);
/* Removes an image that was created and never `written`. Errors are bare errno values. */
errcode_t host_close(struct host_file *file, bool written);

#endif
