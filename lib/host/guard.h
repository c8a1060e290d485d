/* Finds out who else uses a device or an image, and keeps them out while we write. */
#ifndef HOST_GUARD_H
#define HOST_GUARD_H

#include <sys/stat.h>

#include "base/vec.h"

#define MOUNT_POINT_MAX 256
/* All that this layer knows of ext4. */
#define EXT_MAGIC_AT 1080U
#define EXT_MAGIC 0xEF53U

/* An image counts as mounted when a loop device that it backs is. */
struct mount_state {
	bool mounted;
	bool read_only; /* the file system itself, not just one view of it */
	bool is_root;
	bool view_only; /* no list has the root, so `read_only` may be true of just this view */
	char where[MOUNT_POINT_MAX];
};

/* The descriptors that hold our claims. A zeroed guard holds none. */
struct guard {
	VEC(int) held;
};

void mount_state_of(const char *path, const struct stat *file, uint64_t offset,
		    struct mount_state *state);
/* E2C_BUSY, with the reason why the device cannot be had. */
errcode_t guard_refuse(const struct mount_state *state);
/* For a root that seems to be read-only: E2C_BUSY if that cannot be trusted. */
errcode_t guard_admit_root(const struct mount_state *state, int fd, uint64_t offset);
/* Locks out other writers of the open file `fd`, and claims each loop device that shows it. */
errcode_t guard_claim(struct guard *guard, const char *path, int fd, uint64_t offset);
void guard_release(struct guard *guard);

#endif
