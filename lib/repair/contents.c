/* Moving the contents of a small file to new blocks, out of its inode or out of damaged ones. */
#include "repair/remedy.h"

errcode_t repair_store_contents(struct repair *repair, struct inode *inode, const void *data,
				size_t size)
{
	const struct volume *vol = repair->vol;
	uint32_t blocks = (uint32_t)div_round_up(size, vol->geo.block_size);
	bool extents = volume_has(vol, FEAT_EXTENT);
	uint8_t *padded = calloc(blocks + 1, vol->geo.block_size);
	struct mapping mapping = { 0 };
	errcode_t err =
		padded ? space_allocate_mapping(repair->space, repair_goal(repair, inode->ino),
						blocks, extents, &mapping)
		       : ENOMEM;

	if (!err)
		memcpy(padded, data, size);
	for (size_t i = 0; !err && i < mapping.runs.count; i++) {
		const struct run *run = &mapping.runs.at[i];

		err = batch_write(&repair->batch, block_offset(&vol->geo, run->physical),
				  padded + block_offset(&vol->geo, run->logical),
				  (size_t)block_offset(&vol->geo, run->count));
	}
	if (!err)
		err = repair_set_inline_marker(repair, inode, false);
	if (!err) {
		mapping_reset(inode->raw, extents);
		(void)inode_set_sectors(&vol->super, inode->raw,
					mapping_sectors(&vol->geo, &mapping) +
						attribute_sectors(vol, inode->raw));
		err = mapping_build(vol, inode, mapping.runs.at, mapping.runs.count,
				    mapping.tree_blocks.at, &repair->batch);
	}
	mapping_release(&mapping);
	free(padded);
	return err;
}
