/* Laying out attributes in a block, or in the body of an inode. */
#ifndef FS_XATTR_AREA_H
#define FS_XATTR_AREA_H

#include "fs/xattr.h"

/* The list of entries ends in so many zeros. */
#define XATTR_LIST_END_SIZE 4U

/* Zeroed bytes that are being filled: entries grow from the start, and values from the end. */
struct xattr_area {
	uint8_t *base;
	uint32_t entries_end, values_start;
};

/* Copies the entry, and `size` bytes of its value. Yields the copy, or NULL if there is no room. */
static inline struct disk_xattr_entry *xattr_area_add(struct xattr_area *area,
						      const struct disk_xattr_entry *entry,
						      const uint8_t *value, uint32_t size)
{
	uint32_t entry_size = xattr_entry_size(entry->e_name_len);
	uint32_t padded = (uint32_t)round_up(size, 4);
	struct disk_xattr_entry *copy = (void *)(area->base + area->entries_end);

	if (entry_size + XATTR_LIST_END_SIZE + padded > area->values_start - area->entries_end)
		return NULL;
	memcpy(copy, entry, entry_size);
	area->entries_end += entry_size;
	area->values_start -= padded;
	if (size)
		memcpy(area->base + area->values_start, value, size);
	put16(&copy->e_value_offs, size ? (uint16_t)area->values_start : 0);
	return copy;
}

#endif
