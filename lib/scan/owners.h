/* Every claim on a block, with its owner. */
#ifndef SCAN_OWNERS_H
#define SCAN_OWNERS_H

#include "scan/paths.h"

/* `count` blocks from owner.block on. Those of the layout and of attributes may lie anywhere. */
struct block_claim {
	struct block_owner owner;
	uint64_t count;
	const struct inode *inode; /* NULL for the layout */
	bool unwritten;
};

typedef errcode_t claim_fn(void *context, uint32_t worker, const struct block_claim *claim);

/* Shows every claim, on any thread. `only` and `first` are as for paths_find_set(). */
errcode_t owners_walk(const struct volume *vol, const struct bitset *only,
		      const struct scan_visitor *first, claim_fn *visit, void *context);
/* The part of a claim that is worth reading: not unused inodes, nor what lies past a file's end. */
struct byte_range claim_used_bytes(const struct volume *vol, const struct block_claim *claim);
/* Whether the inode's blocks hold a user's data, and no metadata. */
bool claim_is_file_data(const struct volume *vol, const struct inode *inode);

#endif
