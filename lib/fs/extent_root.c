/*
 * Guessing the header of a damaged extent root. The evidence is i_blocks: a header is taken only if
 * the whole tree then loads without a flaw and has exactly the blocks that are counted.
 */
#include "fs/space.h"
#include "fs/xattr.h"

errcode_t mapping_counted_sectors(const struct volume *vol, const struct inode *inode,
				  uint64_t *sectors)
{
	const struct geometry *geo = &vol->geo;
	uint64_t block = inode_xattr_block(&vol->super, inode->raw);
	struct ea_charge charge = { 0 };
	errcode_t err = 0;

	xattrs_add_ea_charge(geo, xattrs_of_inode(inode->raw, geo->inode_size), &charge);
	if (volume_has(vol, FEAT_EA_INODE) && blocks_are_valid(geo, block, 1)) {
		uint8_t *data = malloc(geo->block_size);

		err = data ? volume_read(vol, block, 1, data) : ENOMEM;
		if (!err)
			xattrs_add_ea_charge(geo, xattrs_of_block(data, geo->block_size), &charge);
		free(data);
	}
	*sectors = inode_sectors(&vol->super, inode->raw);
	*sectors -= MIN(*sectors, attribute_sectors(vol, inode->raw) + charge.sectors);
	return err;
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
	uint64_t counted;
	errcode_t err = mapping_counted_sectors(vol, inode, &counted);

	*found = false;
	put16(&root->eh_magic, EXTENT_MAGIC);
	put16(&root->eh_max, EXTENT_ROOT_ENTRIES);
	for (int count = most; !err && !*found && count >= least; count--) {
		for (uint16_t depth = 0; !err && !*found && depth <= EXTENT_DEPTH_MAX; depth++) {
			put16(&root->eh_depth, depth);
			put16(&root->eh_entries, (uint16_t)count);
			err = mapping_load(vol, inode, &mapping);
			*found = !err && mapping_sectors(&vol->geo, &mapping) == counted;
			err = err == E2C_CORRUPT ? 0 : err;
		}
	}
	if (!*found)
		*root = before;
	mapping_release(&mapping);
	return err;
}
