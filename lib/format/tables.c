#include "format/tables.h"

/* Takes the next `count` adjacent blocks that no superblock or descriptor lies in; 0 at the end. */
static uint64_t take(const struct geometry *geo, uint64_t *cursor, uint32_t count)
{
	uint64_t start = *cursor;

	for (uint32_t group = group_of_block(geo, start); start + count <= geo->blocks; group++) {
		uint64_t first = group_first_block(geo, group);
		uint32_t head = first < start + count ? group_head(geo, group).blocks : 0;

		if (first >= start + count) {
			*cursor = start + count;
			return start;
		}
		if (head)
			start = MAX(start, first + head);
	}
	return 0;
}

/* First the block bitmaps of all these groups, then their inode bitmaps, then their tables. */
static bool place_together(struct volume *vol, uint32_t first, uint32_t end, uint64_t *cursor)
{
	const struct geometry *geo = &vol->geo;

	for (uint32_t part = 0; part < 3; part++) {
		for (uint32_t group = first; group < end; group++) {
			struct group fields = group_get(vol, group);
			uint64_t *places[] = { &fields.block_bitmap, &fields.inode_bitmap,
					       &fields.inode_table };

			*places[part] = take(geo, cursor, part < 2 ? 1 : geo->table_blocks);
			if (!*places[part])
				return false;
			group_put(vol, group, &fields);
		}
	}
	return true;
}

static bool place_flex(struct volume *vol, uint32_t per_flex)
{
	const struct geometry *geo = &vol->geo;
	uint64_t taken = geo->first_data_block;

	for (uint32_t first = 0, end; first < geo->groups; first = end) {
		uint64_t cursor = MAX(taken, group_first_block(geo, first));

		end = first + MIN(per_flex, geo->groups - first);
		if (place_together(vol, first, end, &cursor))
			taken = cursor;
		else if (!place_together(vol, first, end, &taken)) /* short last groups borrow */
			return false;
	}
	return true;
}

/* Moves the bitmaps one stride further in each group, so that they fall on all disks of a RAID. */
static void stagger_bitmaps(struct volume *vol, uint32_t group, uint32_t stride)
{
	const struct geometry *geo = &vol->geo;
	struct group fields = group_get(vol, group);
	uint64_t after = fields.block_bitmap + geo->table_blocks;
	uint64_t room = group_first_block(geo, group) + group_blocks(geo, group) - after - 1;

	fields.inode_table = fields.block_bitmap;
	fields.block_bitmap = after + (uint64_t)group * stride % room;
	fields.inode_bitmap = fields.block_bitmap + 1;
	group_put(vol, group, &fields);
}

errcode_t tables_place(struct volume *vol, bool packed)
{
	struct group empty = { .flags = GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT };
	bool flex = volume_has(vol, FEAT_FLEX_BG);
	uint32_t stride = get16(vol->super.s_raid_stride);

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		group_put(vol, group, &empty);
	if (!place_flex(vol, flex && packed ? UINT32_MAX : 1U << vol->super.s_log_groups_per_flex))
		return fail(E2C_NO_SPACE,
			    _("The inode tables do not fit. Ask for fewer inodes with "
			      "-N or -i, or for a larger size."));
	for (uint32_t group = 0; !flex && stride && group < vol->geo.groups; group++)
		stagger_bitmaps(vol, group, stride);
	return 0;
}
