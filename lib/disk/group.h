/* Group descriptors. */
#ifndef DISK_GROUP_H
#define DISK_GROUP_H

#include "base/endian.h"

#define DESC_SIZE_32BIT 32U
#define DESC_SIZE_64BIT 64U
#define DESC_SIZE_MAX 1024U

#define GROUP_INODE_UNINIT 0x1U
#define GROUP_BLOCK_UNINIT 0x2U
#define GROUP_INODE_ZEROED 0x4U

/* Only the first 32 bytes exist without the 64bit feature. */
struct disk_desc {
	le32 bg_block_bitmap_lo, bg_inode_bitmap_lo, bg_inode_table_lo;
	le16 bg_free_blocks_count_lo, bg_free_inodes_count_lo, bg_used_dirs_count_lo, bg_flags;
	le32 bg_exclude_bitmap_lo;
	le16 bg_block_bitmap_csum_lo, bg_inode_bitmap_csum_lo, bg_itable_unused_lo, bg_checksum;
	le32 bg_block_bitmap_hi, bg_inode_bitmap_hi, bg_inode_table_hi;
	le16 bg_free_blocks_count_hi, bg_free_inodes_count_hi, bg_used_dirs_count_hi;
	le16 bg_itable_unused_hi;
	le32 bg_exclude_bitmap_hi;
	le16 bg_block_bitmap_csum_hi, bg_inode_bitmap_csum_hi;
	le32 bg_reserved;
};
FIELD_AT(disk_desc, bg_checksum, 0x1E);
FIELD_AT(disk_desc, bg_block_bitmap_csum_hi, 0x38);
SIZE_IS(disk_desc, DESC_SIZE_64BIT);

/* A descriptor with its halves joined, and without its checksums. */
struct group {
	uint64_t block_bitmap, inode_bitmap, inode_table;
	uint32_t free_clusters, free_inodes, used_dirs, itable_unused;
	uint32_t flags;
};

/* Inline, so that a caller pays only for the fields that it uses. */
static inline struct group desc_decode(const struct disk_desc *desc, uint32_t desc_size)
{
	struct group group = {
		.block_bitmap = get32(desc->bg_block_bitmap_lo),
		.inode_bitmap = get32(desc->bg_inode_bitmap_lo),
		.inode_table = get32(desc->bg_inode_table_lo),
		.free_clusters = get16(desc->bg_free_blocks_count_lo),
		.free_inodes = get16(desc->bg_free_inodes_count_lo),
		.used_dirs = get16(desc->bg_used_dirs_count_lo),
		.itable_unused = get16(desc->bg_itable_unused_lo),
		.flags = get16(desc->bg_flags),
	};

	if (desc_size < DESC_SIZE_64BIT)
		return group;
	group.block_bitmap |= (uint64_t)get32(desc->bg_block_bitmap_hi) << 32;
	group.inode_bitmap |= (uint64_t)get32(desc->bg_inode_bitmap_hi) << 32;
	group.inode_table |= (uint64_t)get32(desc->bg_inode_table_hi) << 32;
	group.free_clusters |= (uint32_t)get16(desc->bg_free_blocks_count_hi) << 16;
	group.free_inodes |= (uint32_t)get16(desc->bg_free_inodes_count_hi) << 16;
	group.used_dirs |= (uint32_t)get16(desc->bg_used_dirs_count_hi) << 16;
	group.itable_unused |= (uint32_t)get16(desc->bg_itable_unused_hi) << 16;
	return group;
}

static inline void desc_encode(struct disk_desc *desc, uint32_t desc_size,
			       const struct group *group)
{
	put32(&desc->bg_block_bitmap_lo, (uint32_t)group->block_bitmap);
	put32(&desc->bg_inode_bitmap_lo, (uint32_t)group->inode_bitmap);
	put32(&desc->bg_inode_table_lo, (uint32_t)group->inode_table);
	put16(&desc->bg_free_blocks_count_lo, (uint16_t)group->free_clusters);
	put16(&desc->bg_free_inodes_count_lo, (uint16_t)group->free_inodes);
	put16(&desc->bg_used_dirs_count_lo, (uint16_t)group->used_dirs);
	put16(&desc->bg_itable_unused_lo, (uint16_t)group->itable_unused);
	put16(&desc->bg_flags, (uint16_t)group->flags);
	if (desc_size < DESC_SIZE_64BIT)
		return;
	put32(&desc->bg_block_bitmap_hi, (uint32_t)(group->block_bitmap >> 32));
	put32(&desc->bg_inode_bitmap_hi, (uint32_t)(group->inode_bitmap >> 32));
	put32(&desc->bg_inode_table_hi, (uint32_t)(group->inode_table >> 32));
	put16(&desc->bg_free_blocks_count_hi, (uint16_t)(group->free_clusters >> 16));
	put16(&desc->bg_free_inodes_count_hi, (uint16_t)(group->free_inodes >> 16));
	put16(&desc->bg_used_dirs_count_hi, (uint16_t)(group->used_dirs >> 16));
	put16(&desc->bg_itable_unused_hi, (uint16_t)(group->itable_unused >> 16));
}

/* The three parts of a group whose locations its descriptor gives. */
enum group_part {
	PART_INODE_TABLE,
	PART_BLOCK_BITMAP,
	PART_INODE_BITMAP,
	PART_COUNT
};

static inline uint64_t *group_location(struct group *fields, enum group_part part)
{
	if (part == PART_INODE_TABLE)
		return &fields->inode_table;
	return part == PART_BLOCK_BITMAP ? &fields->block_bitmap : &fields->inode_bitmap;
}

#endif
