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

struct group desc_decode(const struct disk_desc *desc, uint32_t desc_size);
void desc_encode(struct disk_desc *desc, uint32_t desc_size, const struct group *group);

#endif
