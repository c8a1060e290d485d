/* Lists of features as users type them, such as "extent,^has_journal". */
#ifndef DISK_FEATURE_LIST_H
#define DISK_FEATURE_LIST_H

#include "base/error.h"
#include "disk/features.h"

enum feature_wish {
	WISH_NONE,
	WISH_ON,
	WISH_OFF
};

/* The last word on each feature. A zeroed one changes nothing. */
struct feature_edits {
	uint8_t wishes[FEATURE_BITS];
};

/*
 * Adds a list to `edits`. Names are separated by commas or blanks, and "^" or "-" turns one off;
 * "none" and "clear" turn all off. An unknown name is E2C_INVALID.
 */
errcode_t feature_edits_parse(struct feature_edits *edits, const char *list);
void feature_edits_apply(const struct feature_edits *edits, struct disk_super *super);

#endif
