/* Between the use of space in memory and the bitmaps and counts on disk. */
#include <inttypes.h>

#include "fs/space.h"

static errcode_t read_bitmap(const struct volume *vol, uint32_t group, uint64_t block,
			     uint8_t *bitmap)
{
	if (!blocks_are_valid(&vol->geo, block, 1))
		return fail(E2C_CORRUPT,
			    _("a bitmap of group %" PRIu32 " lies outside the file system"), group);
	return volume_read(vol, block, 1, bitmap);
}

static errcode_t load_group(struct space *space, uint32_t group, uint8_t *bitmap)
{
	const struct volume *vol = space->vol;
	uint32_t clusters = vol->geo.clusters_per_group, inodes = vol->geo.inodes_per_group;
	struct group fields = group_get(vol, group);
	errcode_t err = 0;

	space->directories[group] = fields.used_dirs;
	if (!group_is_uninit(vol, group, GROUP_BLOCK_UNINIT)) {
		err = read_bitmap(vol, group, fields.block_bitmap, bitmap);
		if (!err)
			err = bitset_import(&space->clusters, (uint64_t)group * clusters, clusters,
					    bitmap);
	}
	if (!err && !group_is_uninit(vol, group, GROUP_INODE_UNINIT)) {
		err = read_bitmap(vol, group, fields.inode_bitmap, bitmap);
		if (!err)
			err = bitset_import(&space->inodes, (uint64_t)group * inodes, inodes,
					    bitmap);
	}
	return err;
}

errcode_t space_load(struct space *space, struct volume *vol)
{
	uint8_t *bitmap = malloc(vol->geo.block_size);
	errcode_t err = space_init(space, vol);

	if (!err)
		err = bitmap ? layout_mark(vol, &space->clusters) : ENOMEM;
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		err = load_group(space, group, bitmap);
	if (err)
		space_release(space);
	free(bitmap);
	return err;
}

void space_bitmap(const struct space *space, enum csum_kind kind, uint32_t group, uint8_t *bitmap)
{
	const struct geometry *geo = &space->vol->geo;
	bool blocks = kind == KIND_BLOCK_BITMAP;
	uint32_t bits = blocks ? geo->clusters_per_group : geo->inodes_per_group;

	bitset_export(blocks ? &space->clusters : &space->inodes, (uint64_t)group * bits, bits,
		      bitmap);
	bitmap_fill(bitmap, blocks ? group_clusters(geo, group) : bits,
		    (size_t)geo->block_size * 8);
}

struct group space_group(const struct space *space, uint32_t group)
{
	const struct volume *vol = space->vol;
	const struct geometry *geo = &vol->geo;
	uint32_t clusters =
		(uint32_t)bitset_count(&space->clusters, (uint64_t)group * geo->clusters_per_group,
				       geo->clusters_per_group);
	uint64_t first = (uint64_t)group * geo->inodes_per_group;
	uint64_t end = first + geo->inodes_per_group, used_end;
	uint32_t inodes = (uint32_t)bitset_count(&space->inodes, first, geo->inodes_per_group);
	struct group fields = group_get(vol, group);

	fields.free_clusters = group_clusters(geo, group) - clusters;
	fields.free_inodes = geo->inodes_per_group - inodes;
	fields.used_dirs = space->directories[group];
	if (!volume_has_lazy_groups(vol)) {
		fields.flags &= ~(GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT);
		fields.itable_unused = 0;
		return fields;
	}
	/* The used part of the table grows to hold every inode in use, and never shrinks. */
	used_end = first + group_used_slots(vol, group);
	for (uint64_t bit; (bit = bitset_find(&space->inodes, used_end, end, true)) < end;)
		used_end = bitset_find(&space->inodes, bit, end, false);
	fields.itable_unused = (uint32_t)(end - used_end);
	if (inodes)
		fields.flags &= ~GROUP_INODE_UNINIT;
	if ((fields.flags & GROUP_BLOCK_UNINIT) &&
	    (!group || group == geo->groups - 1 || clusters != layout_implied_clusters(vol, group)))
		fields.flags &= ~GROUP_BLOCK_UNINIT;
	return fields;
}

/* `buffer` has room for two blocks. */
static errcode_t store_bitmap(const struct space *space, enum csum_kind kind, uint32_t group,
			      uint8_t *buffer, struct batch *batch)
{
	const struct volume *vol = space->vol;
	struct group fields = group_get(vol, group);
	struct object object = bitmap_object(vol, kind, group, buffer);
	bool blocks = kind == KIND_BLOCK_BITMAP;
	uint8_t *old = buffer + object.size;
	errcode_t err;

	space_bitmap(space, kind, group, buffer);
	err = read_bitmap(vol, group, blocks ? fields.block_bitmap : fields.inode_bitmap, old);
	if (!err)
		err = csum_stamp(&vol->csum, &object);
	if (!err && memcmp(old, buffer, object.size) != 0)
		err = batch_write(batch, object.offset, buffer, object.size);
	return err;
}

static errcode_t store_groups(void *context, uint32_t first, uint32_t end)
{
	const struct space *space = context;
	struct batch batch = { .dev = space->vol->dev };
	uint8_t *buffer = calloc(2, space->vol->geo.block_size);
	errcode_t err = buffer ? 0 : ENOMEM;

	for (uint32_t group = first; !err && group < end; group++) {
		struct group fields = space_group(space, group);

		group_put(space->vol, group, &fields);
		if (!(fields.flags & GROUP_BLOCK_UNINIT))
			err = store_bitmap(space, KIND_BLOCK_BITMAP, group, buffer, &batch);
		if (!err && !(fields.flags & GROUP_INODE_UNINIT))
			err = store_bitmap(space, KIND_INODE_BITMAP, group, buffer, &batch);
	}
	free(buffer);
	return batch_finish(&batch, err);
}

errcode_t space_store(struct space *space)
{
	struct volume *vol = space->vol;
	errcode_t err = space->free_failed ? ENOMEM : volume_each_group(vol, store_groups, space);

	if (err)
		return err;
	super_set_free_blocks(&vol->super, space_free_clusters(space) << vol->geo.cluster_bits);
	put32(&vol->super.s_free_inodes_count,
	      vol->geo.inodes - (uint32_t)bitset_count(&space->inodes, 0, vol->geo.inodes));
	return 0;
}

/*
 * A descriptor that has lost an UNINIT flag makes readers believe the bitmap block, which held old
 * bytes until then. So the bitmaps are on the disk before any descriptor is written.
 */
errcode_t space_publish(struct space *space)
{
	errcode_t err = space_store(space);

	if (!err)
		err = device_flush(space->vol->dev);
	if (!err)
		err = volume_write_descs(space->vol);
	return err ? err : device_flush(space->vol->dev);
}
