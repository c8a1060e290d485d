/* Telling the header of an extent root from the count of blocks that the inode keeps. */
#include "fs/space.h"

bool mapping_is_counted(const struct volume *vol, const struct disk_inode *raw,
			const struct mapping *mapping)
{
	return mapping_sectors(&vol->geo, mapping) + attribute_sectors(vol, raw) ==
	       inode_sectors(&vol->super, raw);
}

/*
 * A possible count of entries stands, as those past it may be stale. Otherwise the most entries
 * that fit win, since extents within one cluster add nothing to i_blocks.
 */
errcode_t extent_root_guess(const struct volume *vol, const struct inode *inode, bool *found)
{
	struct disk_extent_header *root = (void *)inode->raw->i_block, before = *root;
	int entries = get16(before.eh_entries);
	int least = entries <= (int)EXTENT_ROOT_ENTRIES ? entries : 1;
	int most = entries && entries == least ? entries : (int)EXTENT_ROOT_ENTRIES;
	struct mapping mapping = { 0 };
	errcode_t err = 0;

	*found = false;
	put16(&root->eh_magic, EXTENT_MAGIC);
	put16(&root->eh_max, EXTENT_ROOT_ENTRIES);
	for (int count = most; !err && !*found && count >= least; count--) {
		for (uint16_t depth = 0; !err && !*found && depth <= EXTENT_DEPTH_MAX; depth++) {
			put16(&root->eh_depth, depth);
			put16(&root->eh_entries, (uint16_t)count);
			err = mapping_load(vol, inode, &mapping);
			*found = !err && mapping_is_counted(vol, inode->raw, &mapping);
			err = err == E2C_CORRUPT ? 0 : err;
		}
	}
	if (!*found)
		*root = before;
	mapping_release(&mapping);
	return err;
}
