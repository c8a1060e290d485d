/* Loading objects only if their checksums hold. */
#include "fs/trust.h"

#include <inttypes.h>

errcode_t object_trust(const struct volume *vol, const struct object *object)
{
	if (!csum_failed(csum_verify(&vol->csum, object)))
		return 0;
	return fail(E2C_CORRUPT, _("the %s at byte %" PRIu64 " fails its checksum"),
		    _(csum_kind_label(object->kind)), object->offset);
}

static errcode_t inode_trust(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);

	return object_trust(vol, &object);
}

errcode_t inode_read_trusted(const struct volume *vol, uint32_t ino, struct inode *inode)
{
	errcode_t err = inode_read(vol, ino, inode);

	if (!err)
		err = inode_trust(vol, inode);
	if (err)
		inode_release(inode);
	return err;
}

errcode_t mapping_load_trusted(const struct volume *vol, const struct inode *inode,
			       struct mapping *mapping)
{
	bool summed = vol->csum.enabled && inode_has_flag(inode->raw, INODE_EXTENTS);
	uint8_t *block = malloc(vol->geo.block_size);
	errcode_t err = block ? inode_trust(vol, inode) : ENOMEM;

	if (!err)
		err = mapping_load(vol, inode, mapping);
	for (size_t i = 0; !err && summed && i < mapping->tree_blocks.count; i++) {
		struct object object = inode_owned_object(vol, inode, KIND_EXTENT,
							  mapping->tree_blocks.at[i], block);

		err = volume_read(vol, mapping->tree_blocks.at[i], 1, block);
		if (!err)
			err = object_trust(vol, &object);
	}
	free(block);
	return err;
}

/* The bitmap is rebuilt from memory, which spares reading it again. */
static errcode_t bitmap_trust(const struct space *space, enum csum_kind kind, uint32_t group,
			      uint8_t *bitmap)
{
	struct object object = bitmap_object(space->vol, kind, group, bitmap);

	if (group_is_uninit(space->vol, group,
			    kind == KIND_BLOCK_BITMAP ? GROUP_BLOCK_UNINIT : GROUP_INODE_UNINIT))
		return 0;
	space_bitmap(space, kind, group, bitmap);
	return object_trust(space->vol, &object);
}

static errcode_t admit_group(struct space *space, uint32_t group, uint8_t *bitmap, bool *doubted)
{
	const struct geometry *geo = &space->vol->geo;
	struct object desc = desc_object(space->vol, group);
	struct group stored = group_get(space->vol, group), counted = space_group(space, group);
	errcode_t err = object_trust(space->vol, &desc);

	if (err)
		return err;
	err = bitmap_trust(space, KIND_BLOCK_BITMAP, group, bitmap);
	if (!err)
		err = bitmap_trust(space, KIND_INODE_BITMAP, group, bitmap);
	if (!err && (stored.free_clusters != counted.free_clusters ||
		     stored.free_inodes != counted.free_inodes))
		err = fail(E2C_CORRUPT,
			   _("the bitmaps of group %" PRIu32 " disagree with its counts"), group);
	if (err != E2C_CORRUPT || !doubted)
		return err;
	*doubted = true;
	return bitset_set(&space->clusters, (uint64_t)group * geo->clusters_per_group,
			  group_clusters(geo, group));
}

errcode_t space_load_trusted(struct space *space, struct volume *vol, bool *doubted)
{
	uint8_t *bitmap = malloc(vol->geo.block_size);
	errcode_t err = space_load(space, vol);

	if (!err && !bitmap)
		err = ENOMEM;
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		err = admit_group(space, group, bitmap, doubted);
	if (err)
		space_release(space);
	free(bitmap);
	return err;
}

bool runs_touch(const struct geometry *geo, const run_vec *runs, const struct bitset *clusters)
{
	for (size_t i = 0; i < runs->count; i++) {
		const struct run *run = &runs->at[i];
		uint64_t end = cluster_of_block(geo, run->physical + run->count - 1) + 1;

		if (bitset_find(clusters, cluster_of_block(geo, run->physical), end, true) < end)
			return true;
	}
	return false;
}
