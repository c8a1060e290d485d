/* The verifier of inodes. */
#include "fs/file.h"
#include "fs/verify.h"

#define DEVICE_BLOCKS 4U /* of i_block; a device number uses no more */

static bool has_extent_root(const struct disk_inode *raw)
{
	return extent_header_is_sound((const uint8_t *)raw->i_block, INODE_BLOCK_BYTES);
}

/*
 * The flag of inline data is lost if i_blocks counts no data, yet i_block is not empty, and
 * system.data is there and large enough for the size.
 */
static bool lost_inline_flag(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *data;
	uint32_t size;

	return volume_has(vol, FEAT_INLINE_DATA) &&
	       get32(raw->i_blocks_lo) == attribute_sectors(vol, raw) && !has_extent_root(raw) &&
	       !all_zero(raw->i_block, INODE_BLOCK_BYTES) &&
	       file_inline_overflow(raw, vol->geo.inode_size, &data, &size) &&
	       inode_size(raw) <= INODE_BLOCK_BYTES + (uint64_t)size;
}

/*
 * Which of the two flags that give i_block its meaning should be set. A wrong choice would have the
 * repair discard the contents, so the bytes outweigh the flags: a sound extent header speaks for
 * extents, and system.data for inline data.
 */
static uint32_t right_storage(const struct volume *vol, struct disk_inode *raw)
{
	uint32_t flags = get32(raw->i_flags) & (INODE_EXTENTS | INODE_INLINE_DATA);
	const struct disk_extent_header *root = (const void *)raw->i_block;

	if (flags & INODE_INLINE_DATA) {
		bool has_xattr = inode_has_inline_xattr(vol, raw);

		if (has_extent_root(raw) && ((flags & INODE_EXTENTS) || !has_xattr))
			return INODE_EXTENTS;
		if (get16(root->eh_magic) == EXTENT_MAGIC && (flags & INODE_EXTENTS) && !has_xattr)
			return INODE_EXTENTS;
		if (has_xattr || volume_has(vol, FEAT_INLINE_DATA))
			return INODE_INLINE_DATA;
	}
	if (inode_is_fast_symlink(raw))
		return 0;
	if (!flags && lost_inline_flag(vol, raw))
		return INODE_INLINE_DATA;
	if (flags & INODE_EXTENTS)
		return volume_has(vol, FEAT_EXTENT) || has_extent_root(raw) ? INODE_EXTENTS : 0;
	return volume_has(vol, FEAT_EXTENT) && has_extent_root(raw) && !get32(root->eh_generation)
		       ? INODE_EXTENTS
		       : 0;
}

uint32_t verify_right_flags(const struct volume *vol, const struct inode *inode)
{
	uint32_t flags = get32(inode->raw->i_flags) & ~(INODE_EXTENTS | INODE_INLINE_DATA);
	enum file_type type = inode_type(inode->raw);

	if (type == TYPE_FILE || type == TYPE_DIR || type == TYPE_SYMLINK)
		flags |= right_storage(vol, inode->raw);
	if (type != TYPE_FILE && type != TYPE_DIR)
		flags &= ~(INODE_IMMUTABLE | INODE_APPEND);
	if ((flags & INODE_EA_INODE) && (type != TYPE_FILE || inode->ino < vol->geo.first_ino ||
					 inode_is_system_file(vol, inode->ino)))
		flags &= ~INODE_EA_INODE;
	if (type != TYPE_DIR)
		flags &= ~INODE_CASEFOLD;
	if (type != TYPE_DIR || !volume_has(vol, FEAT_DIR_INDEX) || (flags & INODE_INLINE_DATA))
		flags &= ~INODE_INDEX;
	if (!volume_has(vol, FEAT_IMAGIC_INODES))
		flags &= ~INODE_IMAGIC;
	return flags;
}

/* Kept out of line, so that ordinary inodes do not pay for the registers that it needs. */
__attribute__((noinline)) static bool reserved_is_sound(const struct volume *vol,
							const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;

	if (inode->ino == INO_BAD_BLOCKS)
		return !get16(raw->i_mode) && !get16(raw->i_uid) && !get16(raw->i_gid) &&
		       !get16(raw->i_links_count) && !get32(raw->i_file_acl_lo) &&
		       !inode_has_flag(raw, INODE_INLINE_DATA | INODE_EXTENTS);
	if (inode->ino == INO_BOOT_LOADER && inode_type(raw) != TYPE_UNKNOWN)
		return inode_type(raw) != TYPE_DIR;
	if (inode->ino == INO_RESIZE)
		return !get16(raw->i_mode) || inode_type(raw) == TYPE_FILE;
	if (inode_is_system_file(vol, inode->ino))
		return true; /* checked as a journal or a quota file */
	if (inode->ino == INO_JOURNAL || inode->ino == INO_USER_QUOTA ||
	    inode->ino == INO_GROUP_QUOTA)
		return !get16(raw->i_links_count) && !get32(raw->i_blocks_lo) &&
		       !get32(raw->i_block[0]);
	return !get16(raw->i_mode) && !inode_sectors(&vol->super, raw) &&
	       !inode_has_flag(raw, INODE_CASEFOLD);
}

/* Linux ignores these fields, and e2fsck minds them only in a file that has a name. */
static bool has_stray_field(const struct volume *vol, const struct disk_inode *raw)
{
	bool high = (get16(raw->i_blocks_high) && !volume_has(vol, FEAT_HUGE_FILE)) ||
		    (get16(raw->i_file_acl_high) && !volume_has(vol, FEAT_64BIT));

	return get32(raw->i_faddr) || (high && get32(vol->super.s_creator_os) == CREATOR_LINUX);
}

fault_set verify_inode_fields(const struct volume *vol, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;
	uint32_t extra = inode_extra_size(raw, vol->geo.inode_size);
	uint64_t xattr_block = inode_xattr_block(&vol->super, raw);
	enum file_type type = inode_type(raw);
	fault_set faults = FAULT_IF(MODE, type == TYPE_UNKNOWN);

	if (!inode_extra_size_fits(extra, vol->geo.inode_size))
		faults |= FAULT_EXTRA_SIZE;
	if (xattr_block && !blocks_are_valid(&vol->geo, xattr_block, 1))
		faults |= FAULT_XATTR_POINTER;
	if (inode_is_reserved(vol, inode->ino))
		return faults | FAULT_IF(RESERVED, !reserved_is_sound(vol, inode));
	if (has_stray_field(vol, raw))
		faults |= FAULT_STRAY_FIELD;
	if (inode_has_flag(raw, INODE_IMMUTABLE | INODE_APPEND | INODE_INDEX) &&
	    type >= TYPE_CHAR && type <= TYPE_SOCKET &&
	    !all_zero(&raw->i_block[DEVICE_BLOCKS], INODE_BLOCK_BYTES - 4 * DEVICE_BLOCKS))
		faults |= FAULT_SPECIAL;
	return faults;
}

fault_set verify_inode(const struct volume *vol, const struct inode *inode)
{
	struct disk_inode *raw = inode->raw;
	struct xattr_cursor body = xattrs_of_inode(raw, vol->geo.inode_size);
	fault_set faults = verify_inode_fields(vol, inode);

	if (!get16(raw->i_links_count))
		return faults & FAULT_EXTRA_SIZE;
	if (body.base)
		faults |= verify_xattrs(body, raw);
	if (inode_has_mapping(raw, inode->ino) && inode_has_flag(raw, INODE_EXTENTS))
		faults |= verify_extent_node(&vol->geo, (const uint8_t *)raw->i_block,
					     INODE_BLOCK_BYTES);
	return faults |
	       FAULT_IF(INODE_FLAGS, verify_right_flags(vol, inode) != get32(raw->i_flags));
}
