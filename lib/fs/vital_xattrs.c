/*
 * The two attributes without which contents are lost: the rest of inline data, and the encryption
 * context. Either is written before any other, so its entry opens the inode's area. It is restored
 * if three of its name's length, its index, its name and its size are right.
 */
#include "fs/xattr.h"

#define FIRST_ENTRY_SIZE 20U /* with a name of up to four bytes */
#define LIST_SIZE_MIN (FIRST_ENTRY_SIZE + 4)

struct body {
	uint8_t *base;
	uint32_t room;
	struct disk_xattr_entry *first;
};

/* Whatever the magic. False if there is no room for an entry. */
static bool find_body(const struct volume *vol, struct disk_inode *raw, struct body *body)
{
	struct xattr_cursor area = xattr_body_area(raw, vol->geo.inode_size);

	*body = (struct body){ area.base, area.size, (void *)area.base };
	return area.size >= LIST_SIZE_MIN;
}

/* Values are packed against the end of the area, so the first entry's fills the others' gap. */
static uint32_t find_gap(const struct body *body, uint32_t size)
{
	uint32_t end = body->room, at = FIRST_ENTRY_SIZE;

	while (end >= size) {
		const struct disk_xattr_entry *other;
		uint32_t offset;

		if (at + sizeof(*other) > body->room || all_zero(body->base + at, 4))
			return end - size;
		other = (const void *)(body->base + at);
		at += xattr_entry_size(other->e_name_len);
		offset = get16(other->e_value_offs);
		if (get32(other->e_value_size) && !get32(other->e_value_inum) && offset < end &&
		    offset + (uint64_t)get32(other->e_value_size) > end - size) {
			end = offset;
			at = FIRST_ENTRY_SIZE;
		}
	}
	return 0;
}

static bool value_fits(const struct body *body, uint32_t offset, uint64_t size)
{
	return offset >= LIST_SIZE_MIN && offset + round_up(size, 4) <= body->room;
}

static bool restore_entry(const struct body *body, enum xattr_index index, const char *name,
			  uint32_t offset, uint32_t size)
{
	struct disk_xattr_entry *entry = body->first;
	uint8_t length = (uint8_t)strlen(name);
	int matches = (entry->e_name_len == length) + (entry->e_name_index == index) +
		      !memcmp(entry->e_name, name, length) + (get32(entry->e_value_size) == size);

	if (matches < 3 || !value_fits(body, offset, size))
		return false;
	put32((le32 *)entry - 1, XATTR_MAGIC);
	memset(entry, 0, FIRST_ENTRY_SIZE);
	entry->e_name_len = length;
	entry->e_name_index = (uint8_t)index;
	memcpy(entry->e_name, name, length);
	put16(&entry->e_value_offs, (uint16_t)offset);
	put32(&entry->e_value_size, size);
	return true;
}

bool xattr_repair_inline_marker(const struct volume *vol, struct disk_inode *raw)
{
	uint32_t offset, size;
	struct body body;

	if (!inode_has_flag(raw, INODE_INLINE_DATA) || !find_body(vol, raw, &body) ||
	    inode_size(raw) > INODE_BLOCK_BYTES + body.room || inode_has_inline_xattr(vol, raw))
		return false;
	size = (uint32_t)MAX(inode_size(raw), INODE_BLOCK_BYTES) - INODE_BLOCK_BYTES;
	offset = get16(body.first->e_value_offs);
	if (!value_fits(&body, offset, size))
		offset = find_gap(&body, (uint32_t)round_up(size, 4));
	return restore_entry(&body, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE, offset, size);
}

/* A context's version and its size each tell the other, and the version confirms the offset. */
static void restore_context_entry(const struct body *body)
{
	uint32_t offset = get16(body->first->e_value_offs), size = get32(body->first->e_value_size);

	if (!context_version_of_size(size) && offset < body->room)
		size = context_size_of_version(body->base[offset]);
	if (!context_version_of_size(size))
		return;
	if (!value_fits(body, offset, size) || body->base[offset] != context_version_of_size(size))
		offset = find_gap(body, size);
	(void)restore_entry(body, XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT, offset, size);
}

bool xattr_repair_context(const struct volume *vol, struct disk_inode *raw, bool any_version)
{
	uint8_t before[sizeof(le32) + FIRST_ENTRY_SIZE];
	struct xattr context;
	struct body body;

	if (!inode_has_flag(raw, INODE_ENCRYPT) || !find_body(vol, raw, &body))
		return false;
	memcpy(before, body.base - sizeof(le32), sizeof(before));
	if (!get32(body.first->e_value_inum))
		restore_context_entry(&body);
	if (xattr_find(xattrs_of_inode(raw, vol->geo.inode_size), XATTR_INDEX_ENCRYPTION,
		       XATTR_NAME_CONTEXT, &context) &&
	    context.value && context_version_of_size(context.size) &&
	    (any_version || context.value[0] <= CONTEXT_VERSION_MAX) &&
	    context.value[0] != context_version_of_size(context.size)) {
		context.value[0] = context_version_of_size(context.size);
		return true;
	}
	return memcmp(before, body.base - sizeof(le32), sizeof(before)) != 0;
}
