#include "fs/xattr_layout.h"

#include "crc/crc.h"
#include "disk/xattr_prefix.h"
#include "fs/xattr_area.h"

const char *xattr_cut_prefix(const char *name, uint8_t *index)
{
	for (const struct value_name *prefix = xattr_prefixes; prefix->name; prefix++) {
		size_t length = strlen(prefix->name);
		bool whole_name = prefix->name[length - 1] != '.';

		if (!strncmp(name, prefix->name, length) && whole_name == !name[length]) {
			*index = (uint8_t)prefix->value;
			return name + length;
		}
	}
	return name;
}

const struct disk_xattr_entry *xattr_name_entry(void *bytes, uint8_t index, const char *name)
{
	struct disk_xattr_entry *entry = bytes;

	entry->e_name_index = index;
	entry->e_name_len = (uint8_t)strlen(name);
	memcpy(entry + 1, name, entry->e_name_len);
	return entry;
}

int xattr_compare_attributes(const void *left, const void *right)
{
	return xattr_compare(((const struct attribute *)left)->entry,
			     ((const struct attribute *)right)->entry);
}

static uint32_t room_taken(const struct attribute *attribute)
{
	return xattr_entry_size(attribute->entry->e_name_len) +
	       (attribute->value_ino ? 0 : (uint32_t)round_up(attribute->size, 4));
}

uint32_t xattrs_body_room(uint32_t size)
{
	return size - MIN(size, XATTR_LIST_END_SIZE);
}

/* Of those bound for the block, the largest that takes at most `room`; or NULL. */
static struct attribute *largest_left(struct attribute *attributes, size_t count, uint32_t room)
{
	struct attribute *largest = NULL;

	for (size_t i = 0; i < count; i++) {
		struct attribute *attribute = &attributes[i];

		if (!attribute->in_inode && room_taken(attribute) <= room &&
		    (!largest || room_taken(attribute) > room_taken(largest)))
			largest = attribute;
	}
	return largest;
}

/* Fills the inode, largest first. Returns the bytes that are left for the block. */
static uint64_t fill_inode(struct attribute *attributes, size_t count, uint32_t *room)
{
	uint64_t rest = 0;

	for (size_t i = 0; i < count; i++) {
		attributes[i].in_inode = false;
		rest += room_taken(&attributes[i]);
	}
	for (struct attribute *next; (next = largest_left(attributes, count, *room));) {
		next->in_inode = true;
		*room -= room_taken(next);
		rest -= room_taken(next);
	}
	return rest;
}

/*
 * The inode is filled first, and the rest go to the block. While they do not fit there, the largest
 * value moves to an EA inode.
 */
bool xattrs_place(const struct volume *vol, struct attribute *attributes, size_t count,
		  uint32_t *room, uint32_t *last_ino, bool *needs_block)
{
	uint32_t block_room = vol->geo.block_size - (uint32_t)sizeof(struct disk_xattr_header) -
			      XATTR_LIST_END_SIZE;

	for (uint32_t whole = *room;; *room = whole) {
		uint64_t rest = fill_inode(attributes, count, room);
		struct attribute *largest = NULL;

		*needs_block = rest;
		if (rest <= block_room)
			return true;
		for (size_t i = 0; i < count; i++)
			if (!attributes[i].value_ino &&
			    attributes[i].size > (largest ? largest->size : 0))
				largest = &attributes[i];
		if (!largest || !volume_has(vol, FEAT_EA_INODE))
			return false;
		largest->value_ino = ++*last_ino;
	}
}

/* xattrs_place() has made sure that it fits. */
static void put_attribute(const struct volume *vol, struct xattr_area *area,
			  const struct attribute *attribute, bool hashed)
{
	struct disk_xattr_entry *entry = xattr_area_add(area, attribute->entry, attribute->value,
							attribute->value_ino ? 0 : attribute->size);
	uint32_t hash;

	if (!entry)
		return;
	put32(&entry->e_value_size, attribute->size);
	put32(&entry->e_value_inum, attribute->value_ino);
	if (!hashed || (attribute->value_ino && !attribute->value))
		return;
	hash = xattr_name_hash(entry, false);
	if (attribute->value_ino)
		hash = xattr_hash_word(hash,
				       crc32c(vol->csum.seed, attribute->value, attribute->size));
	else
		hash = xattr_hash_value(hash, area->base + area->values_start, attribute->size);
	put32(&entry->e_hash, hash);
}

void xattrs_render_inode(const struct volume *vol, const struct attribute *attributes, size_t count,
			 const uint8_t *overflow, uint32_t overflow_size, struct disk_inode *inode)
{
	uint8_t entry[sizeof(struct disk_xattr_entry) + sizeof(XATTR_NAME_INLINE)] = { 0 };
	const struct attribute data = { xattr_name_entry(entry, XATTR_INDEX_SYSTEM,
							 XATTR_NAME_INLINE),
					overflow, overflow_size };
	struct xattr_cursor body = xattr_body_area(inode, vol->geo.inode_size);
	struct xattr_area area = { body.base, 0, body.size };

	if (!body.base)
		return;
	/* The kernel rewrites inline data without updating its hash, so it must have none. */
	if (overflow)
		put_attribute(vol, &area, &data, false);
	for (size_t i = 0; i < count; i++)
		if (attributes[i].in_inode)
			put_attribute(vol, &area, &attributes[i], true);
	if (area.entries_end)
		put32((le32 *)body.base - 1, XATTR_MAGIC);
}

void xattrs_render_block(const struct volume *vol, const struct attribute *attributes, size_t count,
			 uint8_t *block)
{
	struct disk_xattr_header *header = (struct disk_xattr_header *)block;
	struct xattr_area area = { block, sizeof(*header), vol->geo.block_size };

	put32(&header->h_magic, XATTR_MAGIC);
	put32(&header->h_refcount, 1);
	put32(&header->h_blocks, 1);
	for (size_t i = 0; i < count; i++)
		if (!attributes[i].in_inode)
			put_attribute(vol, &area, &attributes[i], true);
	put32(&header->h_hash, xattr_block_hash(block, vol->geo.block_size));
}
