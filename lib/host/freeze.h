/* Holds a mounted file system still, and sees to it that it does not stay so. */
#ifndef HOST_FREEZE_H
#define HOST_FREEZE_H

#include <sys/types.h>

#include "base/error.h"

/* A zeroed one is stopped. Times are in microseconds. */
struct freezer {
	pid_t guardian;
	int mount_fd, line;
	uint64_t deadline; /* of the present freeze, by freezer_clock() */
	uint64_t longest_pause;
	uint32_t freezes;
};

uint64_t freezer_clock(void);

/* `mount_fd` is any open file of the file system, and is borrowed. No other thread may be running.
 */
errcode_t freezer_start(struct freezer *freezer, int mount_fd);
/*
 * Freezes for at most `limit`, counted from when writers begin to wait. E2C_BUSY if another program
 * has frozen it. Until the thaw, the caller must write to no file: it may lie on this file system.
 */
errcode_t freezer_freeze(struct freezer *freezer, uint64_t limit);
/*
 * Call it after each freeze that succeeded. It is thawed whatever this returns, but what was read
 * meanwhile counts only after success. ETIME if the limit came first.
 */
errcode_t freezer_thaw(struct freezer *freezer);
void freezer_stop(struct freezer *freezer);

#endif
