/* Extended attributes, in a block or at the end of an inode. */
#ifndef DISK_XATTR_H
#define DISK_XATTR_H

#include "base/endian.h"

#define XATTR_MAGIC 0xEA020000U
#define XATTR_VALUE_MAX (16U << 20)

#define XATTR_NAME_INLINE "data" /* under XATTR_INDEX_SYSTEM */
#define XATTR_NAME_CONTEXT "c"	 /* under XATTR_INDEX_ENCRYPTION */

/* An encryption context begins with its version and ends with a nonce. */
#define CONTEXT_VERSION_MAX 2U
#define CONTEXT_V1_SIZE 28U
#define CONTEXT_V2_SIZE 40U
#define CONTEXT_NONCE_SIZE 16U

enum xattr_index {
	XATTR_INDEX_USER = 1,
	XATTR_INDEX_ACL_ACCESS = 2,
	XATTR_INDEX_ACL_DEFAULT = 3,
	XATTR_INDEX_TRUSTED = 4,
	XATTR_INDEX_SECURITY = 6,
	XATTR_INDEX_SYSTEM = 7,
	XATTR_INDEX_RICHACL = 8,
	XATTR_INDEX_ENCRYPTION = 9,
	XATTR_INDEX_GNU = 10,
	XATTR_INDEX_VERITY = 11,
};

struct disk_xattr_header {
	le32 h_magic, h_refcount, h_blocks, h_hash, h_checksum;
	le32 h_reserved[3];
};
FIELD_AT(disk_xattr_header, h_checksum, 0x10);
SIZE_IS(disk_xattr_header, 32);

struct disk_xattr_entry {
	uint8_t e_name_len, e_name_index;
	le16 e_value_offs;
	le32 e_value_inum, e_value_size, e_hash;
	uint8_t e_name[];
};
SIZE_IS(disk_xattr_entry, 16);

static inline uint32_t xattr_entry_size(uint32_t name_length)
{
	return ((uint32_t)sizeof(struct disk_xattr_entry) + name_length + 3) & ~3U;
}

/* Both give 0 for what is not known. */
static inline uint32_t context_size_of_version(uint8_t version)
{
	return version == 1 ? CONTEXT_V1_SIZE : version == 2 ? CONTEXT_V2_SIZE : 0;
}

static inline uint8_t context_version_of_size(size_t size)
{
	return size == CONTEXT_V1_SIZE ? 1 : size == CONTEXT_V2_SIZE ? 2 : 0;
}

#endif
