/* Reading extended attributes, and their hashes. */
#ifndef FS_XATTR_H
#define FS_XATTR_H

#include "base/vec.h"
#include "disk/xattr.h"
#include "fs/inode.h"

/* A cursor over the entries of a block or of an inode's body. */
struct xattr_cursor {
	uint8_t *base; /* what value offsets count from */
	uint32_t size;
	uint32_t next;
	bool broken; /* it stopped at an entry, or a value, that leaves the area */
};

struct xattr {
	struct disk_xattr_entry *entry;
	uint8_t *value; /* NULL if the value is in an EA inode */
	uint32_t size;
	uint32_t value_ino;
};

/* Where an inode's attributes go, whether or not the magic before them is there. Empty if nowhere.
 */
static inline struct xattr_cursor xattr_body_area(struct disk_inode *inode, uint32_t inode_size)
{
	uint32_t extra = inode_extra_size(inode, inode_size), start = INODE_BASE_SIZE + extra + 4;

	/* An i_extra_isize of 0 means that the rest of the inode was never set up. */
	if (!extra || extra % 4 || start + 4 > inode_size)
		return (struct xattr_cursor){ 0 };
	return (struct xattr_cursor){ .base = (uint8_t *)inode + start,
				      .size = inode_size - start };
}

/* Without the magic, an inode's cursor is empty and a block's is broken. */
static inline struct xattr_cursor xattrs_of_inode(struct disk_inode *inode, uint32_t inode_size)
{
	struct xattr_cursor body = xattr_body_area(inode, inode_size);

	return body.base && get32(((const le32 *)body.base)[-1]) == XATTR_MAGIC
		       ? body
		       : (struct xattr_cursor){ 0 };
}

struct xattr_cursor xattrs_of_block(uint8_t *block, uint32_t block_size);
bool xattr_next(struct xattr_cursor *cursor, struct xattr *xattr);
bool xattr_find(struct xattr_cursor cursor, enum xattr_index index, const char *name,
		struct xattr *xattr);

static inline bool xattr_is(const struct disk_xattr_entry *entry, enum xattr_index index,
			    const char *name)
{
	return entry->e_name_index == index && entry->e_name_len == strlen(name) &&
	       !memcmp(entry->e_name, name, entry->e_name_len);
}

/* Whether the inode's body has system.data, which holds the inline data past i_block. */
bool inode_has_inline_xattr(const struct volume *vol, struct disk_inode *raw);
/* Removes system.data from the body of an inode, if it is there. */
void xattr_drop_inline(struct disk_inode *inode, uint32_t inode_size);
/* The order in which Linux searches a block. */
int xattr_compare(const struct disk_xattr_entry *a, const struct disk_xattr_entry *b);

/* Replaces `value` with the attribute's, from its inode if it has one. E2C_CORRUPT if unreadable.
 */
errcode_t xattr_load(const struct volume *vol, const struct xattr *xattr, byte_vec *value);
/* The same by name, from the inode's body or its block. E2C_NOT_FOUND if it is in neither. */
errcode_t xattr_get(const struct volume *vol, const struct inode *inode, enum xattr_index index,
		    const char *name, byte_vec *value);
/* Whether it has a valid encryption context of a known version, whatever its flags say. */
errcode_t inode_has_context(const struct volume *vol, const struct inode *inode, bool *has);

/*
 * Restores a damaged encryption context in place; false if that changed nothing. A version that is
 * not known stays, unless `any_version`.
 */
bool xattr_repair_context(const struct volume *vol, struct disk_inode *raw, bool any_version);
/* Restores a damaged system.data in place. False if it is sound, or too little is left of it. */
bool xattr_repair_inline_marker(const struct volume *vol, struct disk_inode *raw);

/* Writers have differed on whether name bytes are signed; unsigned is today's. */
uint32_t xattr_name_hash(const struct disk_xattr_entry *entry, bool signed_name);
/* Carries a name hash on over a value that is padded to 4 bytes. */
uint32_t xattr_hash_value(uint32_t hash, const uint8_t *value, uint32_t size);
/* Carries it on over one word, such as the hash of a value that is in an inode. */
uint32_t xattr_hash_word(uint32_t hash, uint32_t word);
/* An entry's e_hash. `value_hash` counts only if the value is in an inode. */
uint32_t xattr_entry_hash(const struct xattr *xattr, uint32_t value_hash, bool signed_name);
bool xattr_hash_matches(const struct xattr *xattr, uint32_t value_hash);
/* The h_hash that goes with a block's entries. */
uint32_t xattr_block_hash(uint8_t *block, uint32_t block_size);

/* What the owner of attributes pays for their EA inodes: in quota, and in i_blocks. */
struct ea_charge {
	uint64_t inodes, sectors;
};

void xattrs_add_ea_charge(const struct geometry *geo, struct xattr_cursor cursor,
			  struct ea_charge *charge);

/* An EA inode keeps its hash and its count of users in borrowed fields. */
errcode_t ea_inode_hash(const struct volume *vol, const struct inode *inode, uint32_t seed,
			uint32_t *hash);

static inline uint64_t ea_inode_users(const struct disk_inode *inode)
{
	return (uint64_t)get32(inode->i_ctime) << 32 | get32(inode->i_version);
}

static inline void ea_inode_set_users(struct disk_inode *inode, uint64_t users)
{
	put32(&inode->i_ctime, (uint32_t)(users >> 32));
	put32(&inode->i_version, (uint32_t)users);
}

#endif
