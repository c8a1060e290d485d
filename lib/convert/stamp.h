/* The passes that write checksums, and make room for them, in inodes and the blocks they own. */
#ifndef CONVERT_STAMP_H
#define CONVERT_STAMP_H

#include "scan/scan.h"

/*
 * Stamps by vol->csum, which may be ahead of the flag in vol->super. Until the flag follows, it
 * leaves out the leaves whose entries store hashes: there a tail counts as damage. Without
 * checksums, it takes those tails away and raises the limits of indexes. A visitor before it may
 * change an object, if it marks it dirty.
 */
struct scan_visitor stamp_visitor(struct volume *vol);
/* Runs a chain of visitors that ends in that one, and stamps the orphan file. Does not flush. */
errcode_t stamp_volume(const struct volume *vol, const struct scan_visitor *visitor);

enum tail_pass {
	TAILS_PREPARE,	  /* see dir_leaf_prepare_tail() */
	TAILS_ADD_HASHED, /* in those leaves alone, with their checksums */
	TAILS_DROP_HASHED,
};

errcode_t stamp_tails(const struct volume *vol, enum tail_pass pass);

/*
 * e2fsck -p drops an index whose root has the wrong limit, but gives up on one where only a node
 * has. So a root above nodes is lowered before them, and raised after. Neither ends in a flush.
 */
errcode_t stamp_lower_root_limits(const struct volume *vol, const u32_vec *inos);
/* Gives the indexes of these directories the limits that go without checksums. */
errcode_t stamp_raise_limits(const struct volume *vol, const u32_vec *inos);

/* A leaf that the index reaches is a leaf, whatever it looks like. */
static inline bool is_index_block(const struct scan_dir_block *block)
{
	return block->object->kind == KIND_HTREE && !block->slot;
}

#endif
