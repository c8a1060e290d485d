/* From a request to the superblock of an empty file system. It does no I/O. */
#ifndef FORMAT_DESIGN_H
#define FORMAT_DESIGN_H

#include "format/request.h"

struct format_design {
	struct disk_super super;
	struct tuning tuning; /* the request's, completed */
	uint32_t journal_blocks, fast_commit_blocks;
	uint32_t quota_types;
	bool too_small_for_journal;
};

/*
 * The inode count is rounded as mke2fs does, which may be downwards, but is at least `inodes_min`.
 * E2C_NO_SPACE means that a larger size could help.
 */
errcode_t format_design(struct format_design *design, const struct format_request *request,
			uint64_t inodes_min);

static inline uint32_t format_block_size(const struct format_design *design)
{
	return BLOCK_SIZE_MIN << get32(design->super.s_log_block_size);
}

/* The steps of format_design(). */

/* Drops the defaults that the request rules out, and refuses what contradicts itself. */
errcode_t format_design_features(struct format_design *design,
				 const struct format_request *request);
/* Divides the blocks into groups. The sizes of blocks, clusters and inodes are set already. */
errcode_t format_design_groups(struct format_design *design, const struct format_request *request,
			       uint64_t inodes_min);

#endif
