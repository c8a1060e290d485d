/* Inodes. */
#ifndef DISK_INODE_H
#define DISK_INODE_H

#include "disk/features.h"

#define INO_BAD_BLOCKS 1U
#define INO_ROOT 2U
#define INO_USER_QUOTA 3U
#define INO_GROUP_QUOTA 4U
#define INO_BOOT_LOADER 5U
#define INO_RESIZE 7U
#define INO_JOURNAL 8U
#define INO_FIRST 11U

#define INODE_BASE_SIZE 128U
#define INODE_EXTRA_SIZE 32U /* the usual i_extra_isize */
#define INODE_BLOCK_BYTES 60U
#define DIRECT_BLOCKS 12U
#define LINKS_MAX 65000U /* beyond it, a directory's count is stored as 1 */

#define MODE_TYPE 0xF000U
#define MODE_FIFO 0x1000U
#define MODE_CHAR 0x2000U
#define MODE_DIR 0x4000U
#define MODE_BLOCK 0x6000U
#define MODE_FILE 0x8000U
#define MODE_SYMLINK 0xA000U
#define MODE_SOCKET 0xC000U

#define INODE_IMMUTABLE 0x10U
#define INODE_APPEND 0x20U
#define INODE_ENCRYPT 0x800U
#define INODE_INDEX 0x1000U
#define INODE_IMAGIC 0x2000U
#define INODE_HUGE_FILE 0x40000U
#define INODE_EXTENTS 0x80000U
#define INODE_VERITY 0x100000U
#define INODE_EA_INODE 0x200000U
#define INODE_INLINE_DATA 0x10000000U
#define INODE_PROJECT_INHERIT 0x20000000U
#define INODE_CASEFOLD 0x40000000U
/* What chattr sets and any ext4 can hold: s, u, S, i, a, d, A, j and t; and then D and T. */
#define INODE_FILE_FLAGS 0xC0FBU
#define INODE_DIRECTORY_FLAGS (INODE_FILE_FLAGS | 0x30000U)

/* As in directory entries. */
enum file_type {
	TYPE_UNKNOWN,
	TYPE_FILE,
	TYPE_DIR,
	TYPE_CHAR,
	TYPE_BLOCK,
	TYPE_FIFO,
	TYPE_SOCKET,
	TYPE_SYMLINK
};

/* Fields from i_extra_isize on exist only where INODE_HAS says so. */
struct disk_inode {
	le16 i_mode, i_uid;
	le32 i_size_lo, i_atime, i_ctime, i_mtime, i_dtime;
	le16 i_gid, i_links_count;
	le32 i_blocks_lo, i_flags, i_version;
	le32 i_block[15];
	le32 i_generation, i_file_acl_lo, i_size_high, i_faddr;
	le16 i_blocks_high, i_file_acl_high, i_uid_high, i_gid_high, i_checksum_lo, i_reserved;
	le16 i_extra_isize, i_checksum_hi;
	le32 i_ctime_extra, i_mtime_extra, i_atime_extra, i_crtime, i_crtime_extra;
	le32 i_version_hi, i_projid;
};
FIELD_AT(disk_inode, i_block, 0x28);
FIELD_AT(disk_inode, i_checksum_lo, 0x7C);
FIELD_AT(disk_inode, i_checksum_hi, 0x82);
SIZE_IS(disk_inode, INODE_BASE_SIZE + INODE_EXTRA_SIZE);

static inline uint32_t inode_extra_size(const struct disk_inode *inode, uint32_t inode_size)
{
	return inode_size > INODE_BASE_SIZE ? get16(inode->i_extra_isize) : 0;
}

static inline bool inode_extra_size_fits(uint32_t extra, uint32_t inode_size)
{
	return extra % 4 == 0 && INODE_BASE_SIZE + extra <= inode_size;
}

#define INODE_HAS(inode, inode_size, field)                             \
	(offsetof(struct disk_inode, field) + sizeof((inode)->field) <= \
	 INODE_BASE_SIZE + inode_extra_size(inode, inode_size))

static inline enum file_type type_of_mode(uint32_t mode)
{
	static const uint8_t types[16] = {
		[MODE_FIFO >> 12] = TYPE_FIFO,	   [MODE_CHAR >> 12] = TYPE_CHAR,
		[MODE_DIR >> 12] = TYPE_DIR,	   [MODE_BLOCK >> 12] = TYPE_BLOCK,
		[MODE_FILE >> 12] = TYPE_FILE,	   [MODE_SYMLINK >> 12] = TYPE_SYMLINK,
		[MODE_SOCKET >> 12] = TYPE_SOCKET,
	};

	return (enum file_type)types[mode >> 12 & 15];
}

static inline enum file_type inode_type(const struct disk_inode *inode)
{
	return type_of_mode(get16(inode->i_mode));
}

static inline bool inode_has_flag(const struct disk_inode *inode, uint32_t flags)
{
	return get32(inode->i_flags) & flags;
}

static inline void inode_set_flag(struct disk_inode *inode, uint32_t flags, bool on)
{
	put32(&inode->i_flags, on ? get32(inode->i_flags) | flags : get32(inode->i_flags) & ~flags);
}

static inline uint64_t inode_size(const struct disk_inode *inode)
{
	return (uint64_t)get32(inode->i_size_high) << 32 | get32(inode->i_size_lo);
}

static inline void inode_set_size(struct disk_inode *inode, uint64_t size)
{
	put32(&inode->i_size_lo, (uint32_t)size);
	put32(&inode->i_size_high, (uint32_t)(size >> 32));
}

static inline uint32_t inode_uid(const struct disk_inode *inode)
{
	return (uint32_t)get16(inode->i_uid_high) << 16 | get16(inode->i_uid);
}

static inline uint32_t inode_gid(const struct disk_inode *inode)
{
	return (uint32_t)get16(inode->i_gid_high) << 16 | get16(inode->i_gid);
}

/* The user, group or project that the inode is charged to. */
static inline uint32_t inode_quota_id(const struct disk_inode *inode, uint32_t size,
				      enum quota_type type)
{
	if (type == QUOTA_PROJECT)
		return INODE_HAS(inode, size, i_projid) ? get32(inode->i_projid) : 0;
	return type == QUOTA_USER ? inode_uid(inode) : inode_gid(inode);
}

static inline uint64_t inode_xattr_block(const struct disk_super *super,
					 const struct disk_inode *inode)
{
	uint64_t high = has_feature(super, FEAT_64BIT) ? get16(inode->i_file_acl_high) : 0;

	return high << 32 | get32(inode->i_file_acl_lo);
}

static inline void inode_set_xattr_block(struct disk_inode *inode, uint64_t block)
{
	put32(&inode->i_file_acl_lo, (uint32_t)block);
	put16(&inode->i_file_acl_high, (uint16_t)(block >> 32));
}

/* i_blocks, in units of 512 bytes however it is stored. */
static inline uint64_t inode_sectors(const struct disk_super *super, const struct disk_inode *inode)
{
	uint64_t count = get32(inode->i_blocks_lo);

	if (!has_feature(super, FEAT_HUGE_FILE))
		return count;
	count |= (uint64_t)get16(inode->i_blocks_high) << 32;
	return inode_has_flag(inode, INODE_HUGE_FILE)
		       ? count << (get32(super->s_log_block_size) + 1)
		       : count;
}

/* The largest i_size with which Linux loads an inode. */
uint64_t inode_size_limit(const struct disk_super *super, bool extents);
/* False, changing nothing, if the count does not fit. */
bool inode_set_sectors(const struct disk_super *super, struct disk_inode *inode, uint64_t sectors);
void inode_set_owner(struct disk_inode *inode, uint32_t uid, uint32_t gid);
/* The major number has 12 bits, and the minor 20. */
void inode_set_device(struct disk_inode *inode, uint32_t major, uint32_t minor);
/* `extra` is the matching nanosecond field, or NULL if the inode is too small for it. */
void inode_set_time(le32 *field, le32 *extra, int64_t seconds, uint32_t nanoseconds);
int64_t inode_time(const le32 *field, const le32 *extra);

static inline bool inode_is_fast_symlink(const struct disk_inode *inode)
{
	return inode_type(inode) == TYPE_SYMLINK && inode_size(inode) < INODE_BLOCK_BYTES &&
	       !inode_has_flag(inode, INODE_INLINE_DATA);
}

/* Whether i_block is an extent root or a block map, and not data or a device number. */
static inline bool inode_has_mapping(const struct disk_inode *inode, uint32_t ino)
{
	enum file_type type = inode_type(inode);

	if (ino == INO_BAD_BLOCKS)
		return true;
	if (inode_has_flag(inode, INODE_INLINE_DATA))
		return false;
	return type == TYPE_FILE || type == TYPE_DIR ||
	       (type == TYPE_SYMLINK && !inode_is_fast_symlink(inode));
}

#endif
