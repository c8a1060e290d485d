/* Walking, finding and hashing extended attributes. */
#include "fs/xattr.h"

#include <inttypes.h>

#include "crc/crc.h"
#include "fs/file.h"

struct xattr_cursor xattrs_of_block(uint8_t *block, uint32_t block_size)
{
	const struct disk_xattr_header *header = (const void *)block;

	if (get32(header->h_magic) != XATTR_MAGIC || get32(header->h_blocks) != 1)
		return (struct xattr_cursor){ .broken = true };
	return (struct xattr_cursor){ .base = block, .size = block_size, .next = sizeof(*header) };
}

bool xattr_next(struct xattr_cursor *cursor, struct xattr *xattr)
{
	struct disk_xattr_entry *entry;
	uint32_t offset;

	if (!cursor->base || cursor->broken || all_zero(cursor->base + cursor->next, 4))
		return false;
	entry = (struct disk_xattr_entry *)(cursor->base + cursor->next);
	/* The list ends with four zero bytes, so they must fit after every entry. */
	cursor->broken = xattr_entry_size(entry->e_name_len) + 4 > cursor->size - cursor->next;
	if (cursor->broken)
		return false;
	*xattr = (struct xattr){ entry, NULL, get32(entry->e_value_size),
				 get32(entry->e_value_inum) };
	offset = xattr->size ? get16(entry->e_value_offs) : 0;
	cursor->broken = xattr->size > XATTR_VALUE_MAX ||
			 (!xattr->value_ino && offset + round_up(xattr->size, 4) > cursor->size);
	if (cursor->broken)
		return false;
	if (!xattr->value_ino)
		xattr->value = cursor->base + offset;
	cursor->next += xattr_entry_size(entry->e_name_len);
	return true;
}

bool xattr_find(struct xattr_cursor cursor, enum xattr_index index, const char *name,
		struct xattr *xattr)
{
	while (xattr_next(&cursor, xattr))
		if (xattr_is(xattr->entry, index, name))
			return true;
	return false;
}

void xattrs_add_ea_charge(const struct geometry *geo, struct xattr_cursor cursor,
			  struct ea_charge *charge)
{
	uint64_t cluster = (uint64_t)geo->block_size << geo->cluster_bits;

	for (struct xattr xattr; xattr_next(&cursor, &xattr);)
		if (xattr.value_ino) {
			charge->inodes++;
			charge->sectors += round_up(xattr.size, cluster) / 512;
		}
}

bool inode_has_inline_xattr(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *data;
	uint32_t size;

	return file_inline_overflow(raw, vol->geo.inode_size, &data, &size);
}

void xattr_drop_inline(struct disk_inode *inode, uint32_t inode_size)
{
	struct xattr_cursor cursor = xattrs_of_inode(inode, inode_size);
	struct xattr data, other;
	uint32_t size;
	uint8_t *entry;

	if (!xattr_find(cursor, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE, &data))
		return;
	while (xattr_next(&cursor, &other))
		continue;
	entry = (uint8_t *)data.entry;
	size = xattr_entry_size(data.entry->e_name_len);
	memmove(entry, entry + size, (size_t)(cursor.base + cursor.next - entry) - size);
	memset(cursor.base + cursor.next - size, 0, size);
}

int xattr_compare(const struct disk_xattr_entry *a, const struct disk_xattr_entry *b)
{
	if (a->e_name_index != b->e_name_index)
		return COMPARE(a->e_name_index, b->e_name_index);
	if (a->e_name_len != b->e_name_len)
		return COMPARE(a->e_name_len, b->e_name_len);
	return memcmp(a->e_name, b->e_name, a->e_name_len);
}

errcode_t xattr_load(const struct volume *vol, const struct xattr *xattr, byte_vec *value)
{
	struct inode holder;
	errcode_t err;

	value->count = 0;
	if (xattr->value)
		return vec_append(value, xattr->value, xattr->size);
	err = inode_read(vol, xattr->value_ino, &holder);
	if (!err &&
	    (!inode_has_flag(holder.raw, INODE_EA_INODE) || inode_size(holder.raw) != xattr->size))
		err = fail(E2C_CORRUPT, _("inode %" PRIu32 " cannot be %" PRIu64 " bytes long"),
			   holder.ino, inode_size(holder.raw));
	if (!err)
		err = file_load(vol, &holder, XATTR_VALUE_MAX, value);
	inode_release(&holder);
	return err;
}

errcode_t xattr_get(const struct volume *vol, const struct inode *inode, enum xattr_index index,
		    const char *name, byte_vec *value)
{
	uint64_t block = inode_xattr_block(&vol->super, inode->raw);
	struct xattr xattr;
	uint8_t *data;
	errcode_t err;

	if (xattr_find(xattrs_of_inode(inode->raw, vol->geo.inode_size), index, name, &xattr))
		return xattr_load(vol, &xattr, value);
	if (!blocks_are_valid(&vol->geo, block, 1))
		return E2C_NOT_FOUND;
	data = malloc(vol->geo.block_size);
	err = data ? volume_read(vol, block, 1, data) : ENOMEM;
	if (!err)
		err = xattr_find(xattrs_of_block(data, vol->geo.block_size), index, name, &xattr)
			      ? xattr_load(vol, &xattr, value)
			      : E2C_NOT_FOUND;
	free(data);
	return err;
}

errcode_t inode_has_context(const struct volume *vol, const struct inode *inode, bool *has)
{
	byte_vec context = { 0 };
	errcode_t err = xattr_get(vol, inode, XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT, &context);
	uint8_t version = err ? 0 : context_version_of_size(context.count);

	*has = version && context.at[0] == version;
	vec_release(&context);
	return err == E2C_NOT_FOUND || err == E2C_CORRUPT ? 0 : err;
}

uint32_t xattr_name_hash(const struct disk_xattr_entry *entry, bool signed_name)
{
	uint32_t hash = 0;

	for (uint32_t i = 0; i < entry->e_name_len; i++) {
		uint32_t byte = entry->e_name[i];

		hash = (hash << 5 | hash >> 27) ^
		       (signed_name && byte >= 0x80 ? byte | ~0xFFU : byte);
	}
	return hash;
}

uint32_t xattr_hash_word(uint32_t hash, uint32_t word)
{
	return (hash << 16 | hash >> 16) ^ word;
}

uint32_t xattr_hash_value(uint32_t hash, const uint8_t *value, uint32_t size)
{
	for (uint32_t at = 0; at < size; at += 4)
		hash = xattr_hash_word(hash, get32(*(const le32 *)(value + at)));
	return hash;
}

uint32_t xattr_entry_hash(const struct xattr *xattr, uint32_t value_hash, bool signed_name)
{
	uint32_t hash = xattr_name_hash(xattr->entry, signed_name);

	return xattr->value ? xattr_hash_value(hash, xattr->value, xattr->size)
			    : xattr_hash_word(hash, value_hash);
}

bool xattr_hash_matches(const struct xattr *xattr, uint32_t value_hash)
{
	uint32_t stored = get32(xattr->entry->e_hash);

	return stored == xattr_entry_hash(xattr, value_hash, false) ||
	       stored == xattr_entry_hash(xattr, value_hash, true);
}

uint32_t xattr_block_hash(uint8_t *block, uint32_t block_size)
{
	struct xattr_cursor cursor = xattrs_of_block(block, block_size);
	struct xattr xattr;
	uint32_t hash = 0;

	while (xattr_next(&cursor, &xattr)) {
		if (!get32(xattr.entry->e_hash))
			return 0;
		hash = xattr_hash_word(hash, get32(xattr.entry->e_hash));
	}
	return hash;
}

errcode_t ea_inode_hash(const struct volume *vol, const struct inode *inode, uint32_t seed,
			uint32_t *hash)
{
	byte_vec value = { 0 };
	errcode_t err = file_load(vol, inode, XATTR_VALUE_MAX, &value);

	if (!err)
		*hash = crc32c(seed, value.at, value.count);
	vec_release(&value);
	return err;
}
