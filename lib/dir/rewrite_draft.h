/* Within the rewriting: the new blocks of one directory, in memory and not yet allocated. */
#ifndef DIR_REWRITE_DRAFT_H
#define DIR_REWRITE_DRAFT_H

#include "dir/read.h"

struct dir_draft {
	const struct volume *vol;
	struct inode dir;
	struct mapping old;
	uint32_t old_blocks;	  /* one past the last logical block */
	struct dir_format format; /* of the result; it may have checksums before the volume does */

	uint32_t blocks;  /* the new length */
	u32_vec logicals; /* of the blocks in `data`; none if there is nothing to do */
	byte_vec data;
	uint32_t links;
	bool indexed;
	bool whole; /* no old block is kept */
};

/* These two start afresh. The first makes all blocks anew with the builder. */
errcode_t dir_draft_pack(struct dir_draft *draft, bool keep_length);
/* Splits only the blocks that lack room. E2C_STOP once it takes more than `most` new ones. */
errcode_t dir_draft_patch(struct dir_draft *draft, uint32_t most);

/* Adds a zeroed block, whose address holds until the next. NULL if there is no memory. */
uint8_t *dir_draft_add(struct dir_draft *draft, uint32_t logical);
/* A draft may have checksums before the volume does. This makes a block valid without them. */
void dir_draft_downgrade(const struct dir_draft *draft, uint8_t *block, uint32_t logical,
			 bool index);

static inline uint8_t *dir_draft_block(const struct dir_draft *draft, size_t number)
{
	return draft->data.at + number * draft->format.block_size;
}

#endif
