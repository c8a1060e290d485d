/* File system types and usage types: named sets of defaults, as in mke2fs.conf. */
#ifndef FORMAT_PROFILE_H
#define FORMAT_PROFILE_H

#include "format/request.h"

struct usage {
	const char *name;
	const char *base_features;    /* replace those of the defaults */
	const char *features;	      /* are added */
	const char *default_features; /* are added if the request edits none */
	struct tuning tuning;
};

struct profile {
	struct usage defaults;
	const struct usage *usages;
	size_t count;
};

/* The usage types that a size implies, smallest first. The list ends with a NULL name. */
struct size_class {
	const char *name;
	uint64_t below; /* 0 for the largest */
};
extern const struct size_class profile_size_classes[];
const struct size_class *profile_size_class(uint64_t size);

/* NULL if there is none. A profile that lacks ext2, ext3 or ext4 gets the built-in one. */
const struct usage *profile_find(const struct profile *profile, const char *name, size_t length);

/*
 * Gives every knob a value, and sets the features in `super`. The request comes first, then its
 * usage types from last to first, its type, and the defaults. Unknown usage types are passed over.
 */
errcode_t profile_resolve(const struct format_request *request, struct tuning *tuning,
			  struct disk_super *super);

#endif
