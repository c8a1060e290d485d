/* Builds the resize inode and its tree from the geometry. */
#include "fs/system/resize_inode.h"

#include "fs/mapping.h"

#define RESIZE_MODE (MODE_FILE | 0600U)

/* How far each backup of a reserved block lies from the primary one. */
static errcode_t list_distances(const struct geometry *geo, u32_vec *distances)
{
	errcode_t err = 0;

	for (uint32_t group = 1; !err && geo->reserved_gdt_blocks && group < geo->groups; group++) {
		struct group_head head = group_head(geo, group);

		if (!head.has_super)
			continue;
		if (group_first_block(geo, group) + head.blocks > UINT32_MAX ||
		    distances->count == geo->block_size / sizeof(le32))
			return fail(E2C_INVALID,
				    _("The resize inode cannot reach every backup of the "
				      "reserved descriptor blocks."));
		err = vec_push(distances, group * geo->blocks_per_group);
	}
	return err;
}

/* Each primary reserved block doubles as the indirect block that lists its own backups. */
errcode_t resize_inode_write_tree(const struct volume *vol, uint64_t top)
{
	const struct geometry *geo = &vol->geo;
	struct group_head head = group_head(geo, 0);
	size_t fanout = geo->block_size / sizeof(le32);
	le32 *pointers = calloc(2, geo->block_size);
	struct batch batch = { .dev = vol->dev };
	u32_vec distances = { 0 };
	errcode_t err = pointers ? list_distances(geo, &distances) : ENOMEM;

	for (uint32_t i = 0; !err && i < head.reserved_count; i++) {
		uint32_t block = (uint32_t)head.desc_block + head.desc_count + i;
		le32 *backups = pointers + fanout;

		put32(&pointers[(head.desc_count + i) % fanout], block);
		for (size_t j = 0; j < distances.count; j++)
			put32(&backups[j], block + distances.at[j]);
		err = batch_write(&batch, block_offset(geo, block), backups, geo->block_size);
	}
	err = batch_finish(&batch, err);
	if (!err)
		err = volume_write(vol, top, 1, pointers);
	vec_release(&distances);
	free(pointers);
	return err;
}

errcode_t resize_inode_build(struct volume *vol, uint64_t top, int64_t now, struct inode *inode)
{
	const struct geometry *geo = &vol->geo;
	uint64_t fanout = geo->block_size / sizeof(le32);
	uint64_t size = block_offset(geo, DIRECT_BLOCKS + fanout + fanout * fanout);
	u32_vec distances = { 0 };
	errcode_t err = list_distances(geo, &distances);
	uint64_t blocks = 1 + (uint64_t)geo->reserved_gdt_blocks * (1 + distances.count);

	vec_release(&distances);
	if (!err)
		err = inode_create(vol, INO_RESIZE, RESIZE_MODE, now, inode);
	if (err)
		return err;
	/* With bigalloc, every block of this inode is counted as a whole cluster. */
	if (top > UINT32_MAX ||
	    !inode_set_sectors(&vol->super, inode->raw,
			       block_offset(geo, blocks << geo->cluster_bits) / 512))
		return fail(E2C_INVALID, _("The file system is too large for a resize inode."));
	mapping_reset(inode->raw, false);
	put32(&inode->raw->i_block[DIRECT_BLOCKS + 1], (uint32_t)top);
	inode_set_size(inode->raw, size);
	if (size > INT32_MAX)
		feature_set(&vol->super, FEAT_LARGE_FILE, true);
	return 0;
}

errcode_t resize_inode_write(struct volume *vol, uint64_t top, int64_t now)
{
	struct inode inode = { 0 };
	errcode_t err = resize_inode_build(vol, top, now, &inode);

	if (!err)
		err = resize_inode_write_tree(vol, top);
	if (!err)
		err = inode_write(vol, &inode);
	inode_release(&inode);
	return err;
}
