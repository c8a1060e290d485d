/*
 * Loading for those who write before any check has run, and must not stamp damage. Whatever fails
 * its checksum gives E2C_CORRUPT.
 */
#ifndef FS_TRUST_H
#define FS_TRUST_H

#include "fs/space.h"

errcode_t object_trust(const struct volume *vol, const struct object *object);
errcode_t inode_read_trusted(const struct volume *vol, uint32_t ino, struct inode *inode);
/* Verifies the inode too. */
errcode_t mapping_load_trusted(const struct volume *vol, const struct inode *inode,
			       struct mapping *mapping);
/*
 * Also refuses bitmaps that disagree with their descriptors' counts. Unless `doubted` is NULL, a
 * bad bitmap only sets it, and all the clusters of that group count as taken.
 */
errcode_t space_load_trusted(struct space *space, struct volume *vol, bool *doubted);
/* Whether any cluster of the runs is in the set. */
bool runs_touch(const struct geometry *geo, const run_vec *runs, const struct bitset *clusters);

#endif
