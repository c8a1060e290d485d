/* How many groups there are, and what each holds. The results are those that mke2fs gives. */
#include "format/design.h"

#include <inttypes.h>

#include "disk/geometry.h"
#include "disk/group.h"
#include "disk/inode.h"

#define GROUP_BITS_MIN 256U
#define GROUP_BITS_MAX 65528U  /* the counts of a 32-byte descriptor have 16 bits */
#define GROWTH_FACTOR 1024U    /* descriptors are reserved for a file system this much larger */
#define LAST_GROUP_ROOM_MIN 50 /* a last group with fewer free blocks is not worth its tables */

struct shape {
	struct geometry geo;
	uint64_t inodes_wanted, inodes_min;
	uint64_t growth_blocks; /* 0 for the usual */
	/* The reserved blocks are a share of this. As in mke2fs, no retry raises it again. */
	uint64_t reserve_base;
	uint32_t backup_supers;
	bool resize_inode;
};

static uint64_t groups_for(const struct geometry *geo, uint64_t blocks)
{
	return div_round_up(blocks - geo->first_data_block, geo->blocks_per_group);
}

/* False if the groups are too few to hold the inodes. */
static bool share_inodes(struct shape *shape)
{
	struct geometry *geo = &shape->geo;
	uint32_t per_block = geo->block_size / geo->inode_size, step = MAX(per_block, 8);
	uint64_t count = div_round_up(shape->inodes_wanted, geo->groups);
	uint64_t least = round_up(div_round_up(shape->inodes_min, geo->groups), step);
	uint64_t most = MIN(UINT16_MAX + 1 - step, UINT32_MAX / geo->groups / step * step);

	if (MAX(count, least) > 8 * geo->block_size || least > most)
		return false;
	count = MAX(round_up(count, per_block) / 8 * 8, least);
	geo->inodes_per_group = (uint32_t)MIN(count, most);
	geo->table_blocks = (uint32_t)div_round_up(geo->inodes_per_group, per_block);
	return true;
}

/* How many descriptor blocks it takes to grow to this many blocks, as far as inode 7 can say. */
static uint32_t reserve_for(const struct shape *shape, uint64_t blocks)
{
	const struct geometry *geo = &shape->geo;
	uint64_t groups = groups_for(geo, MIN(MAX(blocks, geo->blocks), UINT32_MAX));

	if (!shape->resize_inode)
		return 0;
	return (uint32_t)MIN(div_round_up(groups, geo->descs_per_block) - geo->desc_blocks,
			     geometry_reserved_gdt_max(geo));
}

static void place_descriptors(struct shape *shape, bool meta_bg)
{
	struct geometry *geo = &shape->geo;

	geo->desc_blocks = (uint32_t)div_round_up(geo->groups, geo->descs_per_block);
	geo->reserved_gdt_blocks = reserve_for(shape, shape->growth_blocks);
	if (!geo->reserved_gdt_blocks)
		geo->reserved_gdt_blocks = reserve_for(shape, geo->blocks * GROWTH_FACTOR);
	geo->meta_bg = meta_bg || geo->desc_blocks + geo->reserved_gdt_blocks >
					  (uint64_t)geo->blocks_per_group * 3 / 4;
	if (geo->meta_bg)
		geo->reserved_gdt_blocks = 0;
	geo->plain_desc_blocks = geo->meta_bg ? 0 : geo->desc_blocks;
	geo->backup_groups[0] = shape->backup_supers >= 1 && geo->groups > 1;
	geo->backup_groups[1] = shape->backup_supers >= 2 && geo->groups > 2 ? geo->groups - 1 : 0;
}

static uint32_t overhead_of(const struct geometry *geo, uint32_t group)
{
	return group_head(geo, group).blocks + 2 + geo->table_blocks;
}

static errcode_t too_small(const struct geometry *geo)
{
	return fail(E2C_NO_SPACE, _("%" PRIu64 " blocks are too few for this file system."),
		    geo->blocks);
}

static errcode_t too_many_inodes(const struct shape *shape)
{
	return fail(E2C_NO_SPACE,
		    _("The groups have no room for %" PRIu64
		      " inodes. Ask for fewer with -N or -i, "
		      "or for a larger size."),
		    MAX(shape->inodes_wanted, shape->inodes_min));
}

/* Tries the present group size, leaving off a last group that is too short. */
static errcode_t divide(struct shape *shape, bool meta_bg, bool *crowded)
{
	struct geometry *geo = &shape->geo;

	for (;;) {
		uint64_t groups = groups_for(geo, geo->blocks);
		uint32_t last;

		if (groups > UINT32_MAX / 8)
			return fail(E2C_INVALID,
				    _("%" PRIu64 " block groups are too many. Use larger blocks."),
				    groups);
		geo->groups = (uint32_t)groups;
		*crowded = !share_inodes(shape);
		if (*crowded)
			return 0;
		place_descriptors(shape, meta_bg);
		if (overhead_of(geo, 0) > geo->blocks_per_group)
			return too_many_inodes(shape);
		last = group_blocks(geo, geo->groups - 1);
		if (geo->groups == 1)
			return last < overhead_of(geo, 0) ? too_small(geo) : 0;
		if (last == geo->blocks_per_group ||
		    last >= overhead_of(geo, geo->groups - 1) + LAST_GROUP_ROOM_MIN)
			return 0;
		geo->blocks -= last;
		shape->reserve_base = geo->blocks;
	}
}

/* One bitmap block limits a group's inodes, so more inodes take smaller groups. */
static errcode_t choose_groups(struct shape *shape)
{
	struct geometry *geo = &shape->geo;
	uint64_t blocks = geo->blocks;
	bool meta_bg = geo->meta_bg;

	shape->reserve_base = blocks;
	if (blocks <= geo->first_data_block)
		return too_small(geo);
	for (; geo->clusters_per_group >= GROUP_BITS_MIN; geo->clusters_per_group -= 8) {
		bool crowded = false;
		errcode_t err;

		geo->blocks = blocks;
		geo->blocks_per_group = geo->clusters_per_group << geo->cluster_bits;
		err = divide(shape, meta_bg, &crowded);
		if (err || !crowded)
			return err;
	}
	return too_many_inodes(shape);
}

static errcode_t read_wishes(struct shape *shape, const struct format_design *design,
			     const struct format_request *request)
{
	struct geometry *geo = &shape->geo;
	uint32_t bits_max = MIN(8 * geo->block_size, GROUP_BITS_MAX);
	uint64_t cluster = (uint64_t)geo->block_size << geo->cluster_bits;

	if (request->group_size > bits_max || request->group_size % 8 ||
	    (request->group_size && request->group_size < GROUP_BITS_MIN))
		return fail(E2C_INVALID,
			    _("The group size must be a multiple of 8 from %u to %" PRIu32 "."),
			    GROUP_BITS_MIN, bits_max);
	geo->clusters_per_group = request->group_size ? request->group_size : bits_max;
	if ((uint64_t)geo->clusters_per_group << geo->cluster_bits > INT32_MAX)
		return fail(E2C_INVALID, _("The cluster size is too large for the block size."));
	geo->blocks = request->size / cluster << geo->cluster_bits;
	if (geo->blocks > UINT32_MAX && !has_feature(&design->super, FEAT_64BIT))
		return fail(E2C_INVALID,
			    _("%" PRIu64 " blocks need the 64bit feature, or larger blocks."),
			    geo->blocks);
	shape->resize_inode =
		has_feature(&design->super, FEAT_RESIZE_INODE) && geo->blocks <= UINT32_MAX;
	shape->growth_blocks = request->resize_blocks + request->resize_bytes / geo->block_size;
	if (shape->growth_blocks && shape->growth_blocks <= geo->blocks)
		return fail(E2C_INVALID,
			    _("The size given to -E resize must exceed the present one."));
	/* Unless it is asked for, there are no more inodes than there are clusters to give them. */
	shape->inodes_wanted = block_offset(geo, geo->blocks) /
			       MAX(design->tuning.inode_ratio.value,
				   request->tuning.inode_ratio.given ? 1 : cluster);
	shape->inodes_wanted =
		request->inodes ? request->inodes : MIN(shape->inodes_wanted, UINT32_MAX);
	shape->backup_supers = design->tuning.backup_supers.value;
	return 0;
}

errcode_t format_design_groups(struct format_design *design, const struct format_request *request,
			       uint64_t inodes_min)
{
	struct shape shape = { .inodes_min = MAX(inodes_min, INO_FIRST + 1) };
	const struct geometry *geo = &shape.geo;
	struct disk_super *super = &design->super;
	errcode_t err = geometry_read_units(&shape.geo, super);

	if (!err)
		err = read_wishes(&shape, design, request);
	if (!err)
		err = choose_groups(&shape);
	if (err)
		return err;
	super_set_blocks(super, geo->blocks);
	super_set_reserved_blocks(super,
				  percent_of(shape.reserve_base, design->tuning.reserved.value));
	put32(&super->s_blocks_per_group, geo->blocks_per_group);
	put32(&super->s_clusters_per_group, geo->clusters_per_group);
	put32(&super->s_inodes_per_group, geo->inodes_per_group);
	put32(&super->s_inodes_count, geo->inodes_per_group * geo->groups);
	put16(&super->s_reserved_gdt_blocks, (uint16_t)geo->reserved_gdt_blocks);
	feature_set(super, FEAT_META_BG, geo->meta_bg);
	feature_set(super, FEAT_RESIZE_INODE, shape.resize_inode && !geo->meta_bg);
	for (size_t i = 0; geo->sparse_super2 && i < ARRAY_SIZE(geo->backup_groups); i++)
		put32(&super->s_backup_bgs[i], geo->backup_groups[i]);
	return 0;
}
