/* Whether a device or an image is mounted, and where. */
#ifndef HOST_MOUNTS_H
#define HOST_MOUNTS_H

#include <sys/stat.h>

#include "base/error.h"

#define MOUNT_POINT_MAX 256

/* An image counts as mounted when a loop device that it backs is. */
struct mount_state {
	bool mounted;
	bool read_only; /* the file system itself, not just one mount of it */
	bool is_root;
	bool unlisted; /* mountinfo lacks it, so `read_only` may be true of just this mount */
	dev_t device;  /* that is mounted; 0 if several are */
	char where[MOUNT_POINT_MAX];
};

void mount_state_of(const char *path, const struct stat *file, uint64_t offset,
		    struct mount_state *state);
/* Whether the ext superblock at `offset` is marked as it is while mounted for writing. */
bool mount_shows_in_super(int fd, uint64_t offset);
/* E2C_BUSY, with the reason why the device cannot be had. */
errcode_t mount_refuse(const struct mount_state *state);
/* For a root that seems to be read-only: E2C_BUSY if that cannot be trusted. */
errcode_t mount_admit_root(const struct mount_state *state, int fd, uint64_t offset);

#endif
