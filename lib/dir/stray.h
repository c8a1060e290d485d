/* What a block says of itself when no inode leads to it. */
#ifndef DIR_STRAY_H
#define DIR_STRAY_H

#include "fs/volume.h"

struct stray_block {
	enum csum_kind kind;  /* KIND_EXTENT, KIND_LEAF or KIND_HTREE */
	uint32_t dot, dotdot; /* of a directory's first block; otherwise 0 */
	uint32_t seed;
	bool has_seed;
	bool broken; /* only a first block is recognised in spite of that */
};

/* False if it is no extent, directory or index block. A file's data can pass for one. */
bool stray_identify(const struct volume *vol, uint8_t *data, struct stray_block *stray);

#endif
