/* A block device or an image file, opened behind the guards that keep two writers apart. */
#ifndef HOST_FILE_H
#define HOST_FILE_H

#include "host/locks.h"
#include "host/mounts.h"
#include "host/partitions.h"

#define HOST_OFFSET_OPTION "?offset="
/* A multiple of every sector and page size: ranges aligned to it suit any disk. */
#define HOST_ALIGNMENT (64 * KIB)

enum host_flags {
	HOST_WRITE = 1,	 /* refused while the device is mounted, busy or has another writer */
	HOST_CREATE = 2, /* the image may be too short or, with HOST_WRITE, missing */
	HOST_READ_ONLY_ROOT = 4,   /* write to the root file system if it is mounted read-only */
	HOST_CROSS_PARTITIONS = 8, /* unless one starts at the offset, the table is outdated */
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
 * "?offset=BYTES", which overrides `offset`. A guard's refusal is E2C_BUSY. Close `file` whatever
 * this returns.
 */
errcode_t host_open(struct host_file *file, const char *spec, uint64_t offset, uint32_t flags);
/* A descriptor of its own for the same file, or -1 with errno set. */
int host_reopen(const struct host_file *file, int flags);
/* Makes room for `size` bytes where there are `held`. Only an image grows; `file` may be NULL. */
errcode_t host_grow(const struct host_file *file, uint64_t held, uint64_t size);
/* Removes an image that was created and never `written`. Errors are bare errno values. */
errcode_t host_close(struct host_file *file, bool written);

#endif
