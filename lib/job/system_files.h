/* Small files of an installed system, read through a mount or straight from its volume. */
#ifndef JOB_SYSTEM_FILES_H
#define JOB_SYSTEM_FILES_H

#include "fs/volume.h"

/* One of the two is NULL. */
struct system_files {
	const struct volume *vol;
	const char *top; /* a directory */
};

/* `path` starts with a slash. The visit may spoil `text`, which ends in a NUL. */
typedef void system_file_fn(void *context, const char *path, char *text);

/*
 * Visits each regular file that matches one of the shell patterns, which start with a slash and
 * end with NULL. What is large, damaged or forbidden is passed over, and so is a symlink in a
 * volume. It fails only if the volume's disk does, or memory.
 */
errcode_t system_files_visit(const struct system_files *files, const char *const *patterns,
			     system_file_fn *visit, void *context);

#endif
