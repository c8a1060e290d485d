/* The names of the flags in s_default_mount_opts. */
#ifndef DISK_MOUNT_OPTIONS_H
#define DISK_MOUNT_OPTIONS_H

#include "base/error.h"

/* To be cleared and then set. A zeroed one changes nothing. */
struct mount_option_edits {
	uint32_t clear, set;
};

/* Adds a list such as "acl,^discard" to `edits`. An unknown name is E2C_INVALID. */
errcode_t mount_option_edits_parse(struct mount_option_edits *edits, const char *list);
/* Two of the bits together choose how data is journalled. NULL if they leave it to the kernel. */
const char *mount_option_journal_mode(uint32_t options);

#endif
