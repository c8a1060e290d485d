#include "fs/system/placeholder.h"

#include "fs/xattr.h"

#define PLACEHOLDER_MODE (MODE_FILE | 0600U)

errcode_t placeholder_write(const struct volume *vol, uint32_t ino, int64_t now)
{
	struct inode inode;
	errcode_t err = inode_create(vol, ino, PLACEHOLDER_MODE, now, &inode);

	if (!err) {
		inode_set_flag(inode.raw, INODE_IMMUTABLE, true);
		err = inode_write(vol, &inode);
	}
	inode_release(&inode);
	return err;
}

bool inode_is_placeholder(const struct volume *vol, const struct inode *inode)
{
	struct disk_inode *raw = inode->raw;

	return get16(raw->i_mode) == PLACEHOLDER_MODE && get16(raw->i_links_count) == 1 &&
	       inode_has_flag(raw, INODE_IMMUTABLE) && !get32(raw->i_generation) &&
	       !inode_uid(raw) && !inode_gid(raw) && !inode_size(raw) &&
	       !inode_sectors(&vol->super, raw) && !xattrs_of_inode(raw, vol->geo.inode_size).base;
}
