/* Allocates and maps a new hidden file. */
#include "fs/space.h"

#include <inttypes.h>

errcode_t fresh_file_make(struct space *space, uint32_t ino, uint64_t goal, uint32_t blocks,
			  int64_t now, struct fresh_file *file)
{
	struct volume *vol = space->vol;
	struct mapping *mapping = &file->mapping;
	struct batch batch = { .dev = vol->dev };
	uint64_t size = block_offset(&vol->geo, blocks);
	errcode_t err = inode_create(vol, ino, MODE_FILE | 0600, now, &file->inode);

	if (!err)
		err = space_allocate_mapping(space, goal, blocks, volume_has(vol, FEAT_EXTENT),
					     mapping);
	if (!err &&
	    !inode_set_sectors(&vol->super, file->inode.raw, mapping_sectors(&vol->geo, mapping)))
		err = fail(E2C_INVALID, _("inode %" PRIu32 " cannot own so many blocks"), ino);
	if (!err)
		err = space_take_inode(space, ino, false);
	if (!err)
		err = mapping_build(vol, &file->inode, mapping->runs.at, mapping->runs.count,
				    mapping->tree_blocks.at, &batch);
	err = batch_finish(&batch, err);
	if (!err) {
		inode_set_size(file->inode.raw, size);
		if (size > INT32_MAX)
			feature_set(&vol->super, FEAT_LARGE_FILE, true);
	}
	return err;
}

void fresh_file_release(struct fresh_file *file)
{
	inode_release(&file->inode);
	mapping_release(&file->mapping);
}
