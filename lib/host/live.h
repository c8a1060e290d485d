/* The ext file systems that are mounted here: each with its device, and a way in. */
#ifndef HOST_LIVE_H
#define HOST_LIVE_H

#include "base/vec.h"

/* A zeroed one is closed. */
struct live_mount {
	char *where, *node; /* a mount point, and the block device */
	int fd;		    /* of the mount point */
	bool read_only;
	bool uses_journal; /* if it has one */
};

typedef VEC(char *) mount_point_vec;

/* `name` is a mount point, or what host_open() takes. Close `mount` whatever this returns. */
errcode_t live_open(struct live_mount *mount, const char *name);
void live_close(struct live_mount *mount);

/* A name for live_open() for each file system, however often it is mounted. Free each. */
errcode_t live_list(mount_point_vec *names);

#endif
