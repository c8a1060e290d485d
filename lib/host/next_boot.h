/*
 * The job that waits for the next boot, as the running system sees it. It is a file on the root
 * file system, which the initramfs reads before it mounts that. docs/next-boot.md has its format.
 */
#ifndef HOST_NEXT_BOOT_H
#define HOST_NEXT_BOOT_H

#include <limits.h>
#include <sys/stat.h>

#include "base/error.h"

#define NEXT_BOOT_FOLDER "etc"
#define NEXT_BOOT_NAME "tune2csum.next-boot"
#define NEXT_BOOT_FILE_MAX 4096

struct next_boot_job {
	char options[NEXT_BOOT_FILE_MAX]; /* of tune2csum; empty if there is no job */
};

/* A system's root file system. It need not be the running system's. */
struct system_root {
	char where[PATH_MAX], device[PATH_MAX];
	dev_t number;
};

enum hook_state {
	HOOK_MISSING,
	HOOK_NO_INITRAMFS, /* none was found in /boot */
	HOOK_TOO_NEW,	   /* every initramfs was built before the hook was installed */
	HOOK_READY,
};

/* `name` is a mount point or a device. E2C_NOT_FOUND if it is no directory, and is not mounted. */
errcode_t next_boot_find_root(const char *name, struct system_root *root);
/* Whether the boot loader's files may lie on the root file system. */
bool next_boot_root_holds_boot(const struct system_root *root);
enum hook_state next_boot_hook_state(const struct system_root *root);

/* Takes the job from the file's contents. */
errcode_t next_boot_parse(const void *contents, size_t size, struct next_boot_job *job);
errcode_t next_boot_load(const struct system_root *root, struct next_boot_job *job);
/* Each of these two is on the disk when it returns. Storing replaces any earlier job. */
errcode_t next_boot_store(const struct system_root *root, const struct next_boot_job *job);
errcode_t next_boot_remove(const struct system_root *root, bool *existed);

#endif
