/* Superblock fields that nothing else depends on. */
#ifndef CONVERT_SETTINGS_H
#define CONVERT_SETTINGS_H

#include "base/error.h"
#include "disk/super.h"

struct setting {
	bool given;
	int64_t value;
};

/* A zeroed one changes nothing. */
struct super_settings {
	const char *label, *last_mounted; /* cut to the field's size */
	struct setting max_mount_count, mount_count;
	struct setting check_interval, last_check, mmp_interval; /* in seconds */
	struct setting error_behavior;
	struct setting reserved_blocks;
	struct setting reserved_share; /* in PERCENT */
};

errcode_t convert_settings_apply(const struct super_settings *settings, struct disk_super *super);

#endif
