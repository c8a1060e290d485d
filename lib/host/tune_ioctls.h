/* Has the kernel change the superblock of a mounted file system, with its backups. */
#ifndef HOST_TUNE_IOCTLS_H
#define HOST_TUNE_IOCTLS_H

#include "base/error.h"
#include "disk/super.h"

/* `fd` is any open file of the file system. Errors are bare errno values. */

/* What this kernel can do through this mount: set the UUID, and make all of another change. */
bool tune_ioctls_take_uuid(int fd);
bool tune_ioctls_suffice(int fd, const struct disk_super *now, const struct disk_super *goal);
/* Each changes what differs, and then has the superblock written in place. */
errcode_t tune_ioctls_set_uuid(int fd, const uint8_t uuid[UUID_SIZE]);
errcode_t tune_ioctls_set_rest(int fd, const struct disk_super *now, const struct disk_super *goal);

#endif
