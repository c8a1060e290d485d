/*
 * The short cut for the attributes in an inode's body. It accepts a list if all of this holds:
 *
 * - Every entry, and the zeros that end the list, lie below the lowest value.
 * - Every value lies in the inode, not in an EA inode, and so does the offset of an empty one.
 * - No name holds a NUL, each e_hash is zero or right, and each ACL is sound.
 * - Each value lies below the one before it, as Linux adds them, so that none can overlap. After a
 *   value was replaced they may not, and the verifier decides.
 *
 * Neither verify_xattrs() nor check_attributes() objects to such a list, or records anything of it.
 * That depends on the list's bytes alone, so a list that equals an accepted one is accepted too.
 */
#ifndef CHECK_FAST_PLAIN_XATTRS_H
#define CHECK_FAST_PLAIN_XATTRS_H

#include "base/wide.h"
#include "disk/acl.h"
#include "fs/verify.h"

/* The attributes that an inode's flags may call for. It starts zeroed. */
struct vital_xattrs {
	bool has_inline_data;
	struct xattr context; /* the first; without one, `entry` is NULL */
};

/* Four bytes at a time, since a name is padded to that. */
ALWAYS_INLINE bool xattr_name_has_nul(const struct disk_xattr_entry *entry)
{
	uint32_t marks = 0;

	for (uint32_t at = 0; at < entry->e_name_len; at += sizeof(le32)) {
		uint32_t word = get32(*(const le32 *)(entry->e_name + at));

		if (entry->e_name_len - at < sizeof(le32))
			word |= UINT32_MAX << 8 * (entry->e_name_len - at);
		marks |= (word - 0x01010101U) & ~word;
	}
	return marks & 0x80808080U;
}

ALWAYS_INLINE bool fast_accept_xattr(const struct xattr xattr, struct vital_xattrs *vital)
{
	const struct disk_xattr_entry *entry = xattr.entry;
	uint8_t index = entry->e_name_index;

	if (xattr_name_has_nul(entry))
		return false;
	if (get32(entry->e_hash) &&
	    get32(entry->e_hash) !=
		    xattr_hash_value(xattr_name_hash(entry, false), xattr.value, xattr.size))
		return false;
	if (index == XATTR_INDEX_ACL_ACCESS || index == XATTR_INDEX_ACL_DEFAULT)
		return acl_is_sound(xattr.value, xattr.size);
	if (xattr_is(entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
		vital->has_inline_data = true;
	if (xattr_is(entry, XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT) && !vital->context.entry)
		vital->context = xattr;
	return true;
}

ALWAYS_INLINE bool fast_accept_body(struct disk_inode *raw, uint32_t inode_size,
				    struct vital_xattrs *vital)
{
	const struct xattr_cursor body = xattrs_of_inode(raw, inode_size);
	uint32_t end = 0, lowest = body.size;
	bool falling = true;

	if (!body.base)
		return true;
	while (get32(*(const le32 *)(body.base + end))) {
		struct disk_xattr_entry *entry = (void *)(body.base + end);
		uint32_t offset, size;

		end += xattr_entry_size(entry->e_name_len);
		if (end + sizeof(le32) > body.size)
			return false;
		offset = get16(entry->e_value_offs);
		size = get32(entry->e_value_size);
		if (get32(entry->e_value_inum) || offset + round_up(size, 4) > body.size ||
		    !fast_accept_xattr((struct xattr){ entry, body.base + offset, size }, vital))
			return false;
		if (size) {
			falling &= offset + round_up(size, 4) <= lowest;
			lowest = offset;
		}
	}
	return falling ? end + sizeof(le32) <= lowest
		       : !verify_xattrs(xattrs_of_inode(raw, inode_size), raw);
}

/*
 * For an inode with the usual i_extra_isize. Neighbours mostly have the same attributes, so it is
 * first compared with `model`, another such inode that was accepted, or NULL. It becomes the model.
 */
ALWAYS_INLINE bool fast_accept_like(struct disk_inode *raw, uint32_t inode_size,
				    const struct disk_inode **model)
{
	if (*model) {
		const wide_words *own = (const void *)raw, *other = (const void *)*model;
		wide_words differ = { 0 };

		for (size_t i = sizeof(*raw) / WIDE_BYTES; i < inode_size / WIDE_BYTES; i++)
			differ |= own[i] ^ other[i];
		if (!wide_any(&differ))
			return true;
	}
	if (!fast_accept_body(raw, inode_size, &(struct vital_xattrs){ 0 }))
		return false;
	*model = raw;
	return true;
}

#endif
