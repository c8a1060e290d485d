/* The sizes and locations that follow from a superblock, each bounded before anything uses it. */
#ifndef DISK_GEOMETRY_H
#define DISK_GEOMETRY_H

#include "base/error.h"
#include "disk/features.h"

struct geometry {
	uint64_t blocks;
	uint64_t clusters; /* from first_data_block on */
	uint32_t block_size, block_bits;
	uint32_t cluster_bits; /* log2 of the blocks in a cluster */
	uint32_t first_data_block;
	uint32_t groups, blocks_per_group, clusters_per_group;
	uint32_t inodes, inodes_per_group, inode_size, first_ino;
	uint32_t table_blocks; /* of one group's inode table */
	uint32_t desc_size, descs_per_block;
	uint32_t desc_blocks;	    /* of one whole copy */
	uint32_t plain_desc_blocks; /* those that follow each superblock; meta_bg has the rest */
	uint32_t reserved_gdt_blocks;
	uint32_t backup_groups[2];
	bool meta_bg, sparse_super, sparse_super2;
};

/* What a group holds before any allocation. A count of 0 means that the part is absent. */
struct group_head {
	uint64_t super_block;
	uint64_t desc_block;
	uint32_t desc_index; /* which block of the descriptor table desc_block is a copy of */
	uint32_t desc_count;
	uint32_t reserved_count; /* these follow the descriptors */
	uint32_t blocks;	 /* all of it, counted from the group's first block */
	bool has_super;
};

/* E2C_NOT_EXT without the magic; E2C_BAD_SUPER, naming the field, when a value is impossible. */
errcode_t geometry_from_super(struct geometry *geo, const struct disk_super *super);
/* Its first step, for a format: the sizes and layout features that do not depend on the groups. */
errcode_t geometry_read_units(struct geometry *geo, const struct disk_super *super);
bool geometry_allows_inode_size(uint32_t size, uint32_t block_size);
/* With 64bit. */
bool geometry_allows_desc_size(uint32_t size);

bool group_has_super(const struct geometry *geo, uint32_t group);
struct group_head group_head(const struct geometry *geo, uint32_t group);
/* Its `blocks` alone, which is quicker. */
uint32_t group_head_blocks(const struct geometry *geo, uint32_t group);
/* The byte at which a group's copy of the superblock starts. */
uint64_t super_offset(const struct geometry *geo, uint32_t group);
/* Where block `index` of the descriptors is, for a reader of the superblock in `super_group`. */
uint64_t desc_block_location(const struct geometry *geo, uint32_t index, uint32_t super_group);

/* The resize inode lists the reserved descriptor blocks in one block. */
static inline uint32_t geometry_reserved_gdt_max(const struct geometry *geo)
{
	return geo->block_size / (uint32_t)sizeof(le32);
}

/*
 * Zeroed inode tables take room in an image and time in flashing, so large ones stay holes. The
 * limit is that of 16 GiB at the usual ratio.
 */
static inline bool geometry_tables_are_large(const struct geometry *geo)
{
	return (uint64_t)geo->inodes * geo->inode_size > 256 * MIB;
}

static inline uint64_t block_offset(const struct geometry *geo, uint64_t block)
{
	return block << geo->block_bits;
}

static inline uint64_t group_first_block(const struct geometry *geo, uint32_t group)
{
	return geo->first_data_block + (uint64_t)group * geo->blocks_per_group;
}

static inline uint32_t group_blocks(const struct geometry *geo, uint32_t group)
{
	return (uint32_t)MIN(geo->blocks - group_first_block(geo, group), geo->blocks_per_group);
}

static inline uint32_t group_clusters(const struct geometry *geo, uint32_t group)
{
	return ((group_blocks(geo, group) - 1) >> geo->cluster_bits) + 1;
}

static inline uint32_t group_of_block(const struct geometry *geo, uint64_t block)
{
	return (uint32_t)((block - geo->first_data_block) / geo->blocks_per_group);
}

static inline uint32_t group_of_inode(const struct geometry *geo, uint32_t ino)
{
	return (ino - 1) / geo->inodes_per_group;
}

/* Clusters are numbered as the bits of all block bitmaps laid end to end. */
static inline uint64_t cluster_of_block(const struct geometry *geo, uint64_t block)
{
	return (block - geo->first_data_block) >> geo->cluster_bits;
}

static inline uint64_t block_of_cluster(const struct geometry *geo, uint64_t cluster)
{
	return (cluster << geo->cluster_bits) + geo->first_data_block;
}

/* Whether the range lies after the primary superblock and within the file system. */
static inline bool blocks_are_valid(const struct geometry *geo, uint64_t first, uint64_t count)
{
	return first > SUPER_OFFSET >> geo->block_bits && first < geo->blocks &&
	       count <= geo->blocks - first;
}

#endif
