/* Where each group's bitmaps and inode table go. */
#include <inttypes.h>

#include "disk/group.h"
#include "format/format.h"

#define GATHERED_BITMAPS 256U

/* Takes the next `count` adjacent blocks that no superblock or descriptor lies in; 0 at the end. */
static uint64_t take(const struct geometry *geo, uint64_t *cursor, uint32_t count)
{
	uint64_t start = *cursor;

	for (uint32_t group = group_of_block(geo, start); start + count <= geo->blocks; group++) {
		uint64_t first = group_first_block(geo, group);
		uint32_t head = first < start + count ? group_head_blocks(geo, group) : 0;

		if (first >= start + count) {
			*cursor = start + count;
			return start;
		}
		if (head)
			start = MAX(start, first + head);
	}
	return 0;
}

/* The first block in [from, end) that lies in a bad cluster, or `end`. */
static uint64_t first_bad(const struct space *bad, uint64_t from, uint64_t end)
{
	const struct geometry *geo = &bad->vol->geo;
	uint64_t cluster = bitset_find(&bad->clusters, cluster_of_block(geo, from),
				       cluster_of_block(geo, end - 1) + 1, true);

	return MIN(MAX(block_of_cluster(geo, cluster), from), end);
}

static uint64_t take_sound(const struct space *bad, uint64_t *cursor, uint32_t count)
{
	uint64_t block, flaw;

	while ((block = take(&bad->vol->geo, cursor, count)) &&
	       (flaw = first_bad(bad, block, block + count)) < block + count)
		*cursor = flaw + 1;
	return block;
}

/* Places one part of every `step`th group in a range. */
static bool place_part(const struct space *bad, enum group_part part, uint64_t group, uint64_t end,
		       uint32_t step, uint64_t *cursor)
{
	struct volume *vol = bad->vol;
	const struct geometry *geo = &vol->geo;
	uint32_t count = group_part_blocks(geo, part);
	uint64_t clear_end = 0; /* from the cursor to here, nothing is in the way */

	for (; group < MIN(end, geo->groups); group += step) {
		struct group fields = group_get(vol, (uint32_t)group);
		uint64_t block = *cursor;

		if (block + count > clear_end) {
			block = take_sound(bad, cursor, count);
			if (!block)
				return false;
			clear_end = MIN(group_first_block(geo, group_of_block(geo, block) + 1),
					geo->blocks);
			clear_end = first_bad(bad, block, clear_end);
		}
		*cursor = block + count;
		*group_location(&fields, part) = block;
		group_put(vol, (uint32_t)group, &fields);
	}
	return true;
}

/* mke2fs spaces the parts of a last group that is alone as if its flex group were full. */
static bool place_lone_group(const struct space *bad, uint64_t group, uint32_t size,
			     uint64_t *cursor)
{
	static const enum group_part order[] = { PART_BLOCK_BITMAP, PART_INODE_BITMAP,
						 PART_INODE_TABLE };

	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		*cursor += i ? size - 1 : 0;
		if (!place_part(bad, order[i], group, group + 1, 1, cursor))
			return false;
	}
	return true;
}

/*
 * The first group of a flex group holds the tables, so its block bitmap is the only one that must
 * be written now, and read at every mount. A large file system keeps those side by side, which
 * saves thousands of seeks each time.
 */
static bool place_flex_group(const struct space *bad, uint64_t first, uint32_t size, bool stock,
			     uint64_t *cursor)
{
	uint64_t reach = (uint64_t)size * GATHERED_BITMAPS, end = first + size;
	bool gather = !stock && size > 1 && bad->vol->geo.groups > reach;

	if (stock && size != UINT32_MAX && first + 1 == bad->vol->geo.groups)
		return place_lone_group(bad, first, size, cursor);
	if (gather && first % reach == 0 &&
	    !place_part(bad, PART_BLOCK_BITMAP, first, first + reach, size, cursor))
		return false;
	return place_part(bad, PART_BLOCK_BITMAP, first + gather, end, 1, cursor) &&
	       place_part(bad, PART_INODE_BITMAP, first, end, 1, cursor) &&
	       place_part(bad, PART_INODE_TABLE, first, end, 1, cursor);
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

/* Without flex_bg a group must hold its own tables, and bad blocks may have pushed them out. */
static errcode_t require_own_tables(const struct volume *vol, uint32_t group)
{
	const struct geometry *geo = &vol->geo;
	struct group fields = group_get(vol, group);

	if (group_of_block(geo, fields.block_bitmap) == group &&
	    group_of_block(geo, fields.inode_table + geo->table_blocks - 1) == group)
		return 0;
	return fail(
		E2C_REFUSED,
		_("Bad blocks leave group %" PRIu32
		  " no room for its inode table. Add the feature flex_bg, or ask for fewer inodes."),
		group);
}

errcode_t format_place_tables(const struct space *bad, bool packed, bool stock)
{
	struct volume *vol = bad->vol;
	bool flawless = !bitset_count(&bad->clusters, 0, bad->clusters.size);
	struct group empty = { .flags = GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT };
	bool flex = volume_has(vol, FEAT_FLEX_BG);
	uint32_t stride = get16(vol->super.s_raid_stride);
	uint32_t flex_size = flex && packed ? UINT32_MAX : 1U << vol->super.s_log_groups_per_flex;
	uint64_t taken = vol->geo.first_data_block;
	errcode_t err = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		group_put(vol, group, &empty);
	for (uint64_t first = 0; first < vol->geo.groups; first += flex_size) {
		uint64_t cursor = MAX(taken, group_first_block(&vol->geo, (uint32_t)first));

		/* One too short for its own tables, as the last may be, uses the room before it. */
		if (place_flex_group(bad, first, flex_size, stock, &cursor))
			taken = cursor;
		else if (!place_flex_group(bad, first, flex_size, stock, &taken))
			return fail(E2C_NO_SPACE,
				    _("The inode tables do not fit. Ask for fewer inodes with "
				      "-N or -i, or for a larger size."));
	}
	for (uint32_t group = 0; !err && !flex && group < vol->geo.groups; group++) {
		if (!flawless)
			err = require_own_tables(vol, group);
		else if (stride)
			stagger_bitmaps(vol, group, stride);
	}
	return err;
}
