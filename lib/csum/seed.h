/*
 * Extent, directory and index blocks are summed from their inode's seed: the file system's, carried
 * on over the inode's number and its generation. Any two of those three give the third.
 */
#ifndef CSUM_SEED_H
#define CSUM_SEED_H

#include "csum/csum.h"

uint32_t csum_inode_seed(const struct csum_context *context, uint32_t ino, uint32_t generation);
uint32_t csum_seed_generation(const struct csum_context *context, uint32_t seed, uint32_t ino);
uint32_t csum_seed_inode(const struct csum_context *context, uint32_t seed, uint32_t generation);

/*
 * The seed under which such a block's checksum is right. There always is one, so this verifies
 * nothing: a damaged block yields a seed that nobody has. False if the block has no checksum.
 */
bool csum_block_seed(const struct csum_context *context, const struct object *object,
		     uint32_t *seed);

/*
 * What to xor into the four bytes at `offset`, as a le32, for the checksum to hold. It must have 32
 * bits, and cover them. As above, there always is an answer.
 */
uint32_t csum_solve_word(const struct csum_context *context, const struct object *object,
			 uint32_t offset);

#endif
