/* Listing a directory, and looking names up in one. No checksum is verified. */
#ifndef DIR_READ_H
#define DIR_READ_H

#include "dir/block.h"
#include "fs/mapping.h"

/* The name's bytes last only for the call. Return E2C_STOP to end the listing early. */
typedef errcode_t dir_name_fn(void *context, const struct name *name);

/*
 * Visits every name in block order, "." and ".." included, also for an inline directory.
 * A broken block fails with E2C_CORRUPT, after all that can be read was visited.
 */
errcode_t dir_list(const struct volume *vol, const struct inode *dir, dir_name_fn *visit,
		   void *context);
/* Compares bytes exactly. E2C_NOT_FOUND if there is no such name. */
errcode_t dir_lookup(const struct volume *vol, uint32_t dir_ino, const uint8_t *name, size_t length,
		     uint32_t *ino);

/* All that a directory says, without its layout. A zeroed one is empty. */
struct dir_contents {
	dir_name_vec names;    /* neither "." nor ".." */
	VEC(uint8_t *) chunks; /* own the names' bytes */
	uint32_t chunk_used;
	uint32_t parent;
};

/* Copies the name's bytes. */
errcode_t dir_contents_add(struct dir_contents *contents, const struct name *name);
/* Adds what dir_list() finds. */
errcode_t dir_contents_load(const struct volume *vol, const struct inode *dir,
			    struct dir_contents *contents);
void dir_contents_release(struct dir_contents *contents);

#endif
