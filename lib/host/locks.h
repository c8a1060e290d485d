/* Keeps other writers away from a device or an image while we write to it. */
#ifndef HOST_LOCKS_H
#define HOST_LOCKS_H

#include "base/vec.h"

/* The loop devices that we hold open exclusively. A zeroed one holds none. */
struct locks {
	VEC(int) held;
};

/*
 * Locks the open file `fd` until it is closed, and claims each loop device that shows it.
 * E2C_BUSY if someone else has either.
 */
errcode_t locks_claim(struct locks *locks, const char *path, int fd, uint64_t offset);
void locks_release(struct locks *locks);

#endif
