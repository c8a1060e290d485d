/* Finds out who else uses a device or an image, and keeps them out while we write. */
#ifndef IO_GUARD_H
#define IO_GUARD_H

#include <sys/stat.h>

#include "base/vec.h"

#define MOUNT_POINT_MAX 256

/* An image counts as mounted when a loop device that it backs is. */
struct mount_state {
	bool mounted;
	bool read_only; /* the file system itself, not just one view of it */
	bool is_root;
	char where[MOUNT_POINT_MAX]; /* with blanks escaped in octal, as the kernel lists it */
};

/* The descriptors that hold our claims. A zeroed guard holds none. */
struct guard {
	VEC(int) held;
};

void mount_state_of(const struct stat *file, uint64_t offset, struct mount_state *state);
/* E2C_BUSY, with the reason why the device cannot be had. */
errcode_t guard_refuse(const struct mount_state *state);
/* Locks out other writers of the open file `fd`, and claims each loop device that shows it. */
errcode_t guard_claim(struct guard *guard, int fd, uint64_t offset);
void guard_release(struct guard *guard);

#endif
