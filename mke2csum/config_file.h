/* The syntax of mke2fs.conf: sections, which hold "key = value" and named blocks of those. */
#ifndef MKE2CSUM_CONFIG_FILE_H
#define MKE2CSUM_CONFIG_FILE_H

#include "cli/cli.h"

struct relation {
	const char *section, *block; /* the block is "" for a key of the section itself */
	const char *key, *value;     /* both are NULL where a block opens */
	unsigned line;
};

/* Start one with only `path` set. */
struct config_file {
	const char *path;
	byte_vec text; /* the relations point into it */
	VEC(struct relation) relations;
};

/* A missing file reads as an empty one, with a warning. Release it whatever this returns. */
errcode_t config_file_read(struct config_file *file, struct cli *cli);
void config_file_release(struct config_file *file);

#endif
