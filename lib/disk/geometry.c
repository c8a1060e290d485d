/* Bounding the fields of a superblock, and what follows from them. */
#include "disk/geometry.h"

#include <inttypes.h>

#include "disk/group.h"
#include "disk/inode.h"

#define LOG_BLOCK_SIZE_MAX 6U
#define LOG_CLUSTER_SIZE_MAX 20U
#define BLOCKS_MAX (UINT64_C(1) << 47) /* keeps every byte offset within 63 bits */
/* No formatter makes smaller groups. A few do no harm, but millions would take minutes to read. */
#define SMALL_GROUP_BLOCKS 248U
#define SMALL_GROUPS_MAX 1024U

static errcode_t impossible(const char *field, uint64_t value)
{
	return fail(E2C_BAD_SUPER, _("the superblock is damaged: %s cannot be %" PRIu64), field,
		    value);
}

bool geometry_allows_inode_size(uint32_t size, uint32_t block_size)
{
	return is_power_of_two(size) && size >= INODE_BASE_SIZE && size <= block_size;
}

bool geometry_allows_desc_size(uint32_t size)
{
	return is_power_of_two(size) && size >= DESC_SIZE_64BIT && size <= DESC_SIZE_MAX;
}

errcode_t geometry_read_units(struct geometry *geo, const struct disk_super *super)
{
	uint32_t log_block = get32(super->s_log_block_size);
	uint32_t log_cluster = get32(super->s_log_cluster_size);
	bool dynamic = get32(super->s_rev_level) > 0;

	if (get32(super->s_rev_level) > 1)
		return impossible("s_rev_level", get32(super->s_rev_level));
	if (log_block > LOG_BLOCK_SIZE_MAX)
		return impossible("s_log_block_size", log_block);
	if (log_cluster < log_block || log_cluster > LOG_CLUSTER_SIZE_MAX ||
	    (log_cluster != log_block && !has_feature(super, FEAT_BIGALLOC)))
		return impossible("s_log_cluster_size", log_cluster);
	geo->block_bits = 10 + log_block;
	geo->block_size = 1U << geo->block_bits;
	geo->cluster_bits = log_cluster - log_block;
	geo->first_data_block = get32(super->s_first_data_block);
	geo->first_ino = dynamic ? get32(super->s_first_ino) : INO_FIRST;
	geo->inode_size = dynamic ? get16(super->s_inode_size) : INODE_BASE_SIZE;
	if (!geometry_allows_inode_size(geo->inode_size, geo->block_size))
		return impossible("s_inode_size", geo->inode_size);
	geo->desc_size = DESC_SIZE_32BIT;
	if (has_feature(super, FEAT_64BIT)) {
		geo->desc_size = get16(super->s_desc_size);
		if (!geometry_allows_desc_size(geo->desc_size))
			return impossible("s_desc_size", geo->desc_size);
	}
	geo->descs_per_block = geo->block_size / geo->desc_size;
	geo->meta_bg = has_feature(super, FEAT_META_BG);
	geo->sparse_super = has_feature(super, FEAT_SPARSE_SUPER);
	geo->sparse_super2 = has_feature(super, FEAT_SPARSE_SUPER2);
	return 0;
}

static errcode_t read_groups(struct geometry *geo, const struct disk_super *super)
{
	uint64_t groups;

	geo->blocks = super_blocks(super);
	geo->blocks_per_group = get32(super->s_blocks_per_group);
	geo->clusters_per_group = get32(super->s_clusters_per_group);
	if (geo->first_data_block != (geo->block_size == BLOCK_SIZE_MIN && !geo->cluster_bits))
		return impossible("s_first_data_block", geo->first_data_block);
	if (!geo->clusters_per_group || geo->clusters_per_group % 8 ||
	    geo->clusters_per_group > 8 * geo->block_size)
		return impossible("s_clusters_per_group", geo->clusters_per_group);
	if (geo->blocks_per_group != (uint64_t)geo->clusters_per_group << geo->cluster_bits)
		return impossible("s_blocks_per_group", geo->blocks_per_group);
	if (geo->blocks <= geo->first_data_block || geo->blocks >= BLOCKS_MAX)
		return impossible("s_blocks_count", geo->blocks);
	groups = div_round_up(geo->blocks - geo->first_data_block, geo->blocks_per_group);
	if (groups > UINT32_MAX)
		return impossible("s_blocks_count", geo->blocks);
	if (geo->blocks_per_group < SMALL_GROUP_BLOCKS && groups > SMALL_GROUPS_MAX)
		return impossible("s_blocks_per_group", geo->blocks_per_group);
	geo->groups = (uint32_t)groups;
	geo->clusters = cluster_of_block(geo, geo->blocks - 1) + 1;
	return 0;
}

static errcode_t read_inodes(struct geometry *geo, const struct disk_super *super)
{
	geo->inodes = get32(super->s_inodes_count);
	geo->inodes_per_group = get32(super->s_inodes_per_group);
	if (geo->inodes_per_group < geo->block_size / geo->inode_size ||
	    geo->inodes_per_group % 8 || geo->inodes_per_group > 8 * geo->block_size)
		return impossible("s_inodes_per_group", geo->inodes_per_group);
	if (geo->inodes != (uint64_t)geo->groups * geo->inodes_per_group)
		return impossible("s_inodes_count", geo->inodes);
	if (geo->first_ino < INO_FIRST || geo->first_ino > geo->inodes)
		return impossible("s_first_ino", geo->first_ino);
	geo->table_blocks =
		(uint32_t)div_round_up(geo->inodes_per_group, geo->block_size / geo->inode_size);
	if (((uint64_t)geo->table_blocks + 2) * geo->groups > geo->blocks)
		return impossible("s_inodes_per_group", geo->inodes_per_group);
	return 0;
}

static errcode_t read_descriptor_layout(struct geometry *geo, const struct disk_super *super)
{
	geo->backup_groups[0] = get32(super->s_backup_bgs[0]);
	geo->backup_groups[1] = get32(super->s_backup_bgs[1]);
	geo->desc_blocks = (uint32_t)div_round_up(geo->groups, geo->descs_per_block);
	geo->plain_desc_blocks = geo->desc_blocks;
	if (geo->meta_bg)
		geo->plain_desc_blocks = MIN(get32(super->s_first_meta_bg), geo->desc_blocks);
	else
		geo->reserved_gdt_blocks = get16(super->s_reserved_gdt_blocks);
	if (geo->reserved_gdt_blocks > geometry_reserved_gdt_max(geo))
		return impossible("s_reserved_gdt_blocks", geo->reserved_gdt_blocks);
	if (geo->plain_desc_blocks >= geo->blocks ||
	    group_head(geo, 0).blocks > group_blocks(geo, 0))
		return impossible("s_blocks_count", geo->blocks);
	return 0;
}

errcode_t geometry_from_super(struct geometry *geo, const struct disk_super *super)
{
	errcode_t err;

	*geo = (struct geometry){ 0 };
	if (get16(super->s_magic) != SUPER_MAGIC)
		return fail(E2C_NOT_EXT, _("no ext2, ext3 or ext4 superblock was found"));
	if (has_feature(super, FEAT_JOURNAL_DEV))
		return fail(E2C_UNSUPPORTED, _("this is an external journal, not a file system"));
	err = geometry_read_units(geo, super);
	if (!err)
		err = read_groups(geo, super);
	if (!err)
		err = read_inodes(geo, super);
	return err ? err : read_descriptor_layout(geo, super);
}

static bool is_power_of(uint32_t value, uint32_t base)
{
	while (value % base == 0)
		value /= base;
	return value == 1;
}

bool group_has_super(const struct geometry *geo, uint32_t group)
{
	if (!group)
		return true;
	if (geo->sparse_super2)
		return group == geo->backup_groups[0] || group == geo->backup_groups[1];
	if (!geo->sparse_super)
		return true;
	return group % 2 &&
	       (is_power_of(group, 3) || is_power_of(group, 5) || is_power_of(group, 7));
}

uint64_t super_offset(const struct geometry *geo, uint32_t group)
{
	return group ? block_offset(geo, group_first_block(geo, group)) : SUPER_OFFSET;
}

struct group_head group_head(const struct geometry *geo, uint32_t group)
{
	struct group_head head = { .has_super = group_has_super(geo, group) };
	uint32_t meta_group = group >> __builtin_ctz(geo->descs_per_block);
	uint32_t place = group & (geo->descs_per_block - 1);

	head.super_block = super_offset(geo, group) >> geo->block_bits;
	head.desc_block = head.super_block + head.has_super;
	if (meta_group >= geo->plain_desc_blocks) {
		head.desc_index = meta_group;
		head.desc_count = place <= 1 || place == geo->descs_per_block - 1;
	} else if (head.has_super) {
		head.desc_count = geo->plain_desc_blocks;
		head.reserved_count = geo->reserved_gdt_blocks;
	}
	head.blocks = (uint32_t)(head.desc_block - group_first_block(geo, group)) +
		      head.desc_count + head.reserved_count;
	return head;
}

uint32_t group_head_blocks(const struct geometry *geo, uint32_t group)
{
	return geo->meta_bg || group_has_super(geo, group) ? group_head(geo, group).blocks : 0;
}

uint64_t desc_block_location(const struct geometry *geo, uint32_t index, uint32_t super_group)
{
	uint32_t group = index * geo->descs_per_block;

	if (index < geo->plain_desc_blocks) {
		struct group_head head = group_head(geo, super_group);
		bool has_copy = super_group / geo->descs_per_block < geo->plain_desc_blocks;

		return (has_copy ? head : group_head(geo, 0)).desc_block + index;
	}
	if (super_group && geo->descs_per_block > 1 && group + 1 < geo->groups)
		group++;
	return group_head(geo, group).desc_block;
}
