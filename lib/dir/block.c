/* Filling single directory blocks in memory. */
#include "dir/block.h"

errcode_t dir_leaf_names(const struct dir_format *format, uint8_t *block, dir_name_vec *names)
{
	struct dir_cursor cursor = dir_cursor(format, block, format->block_size);

	names->count = 0;
	for (const struct disk_dirent *entry; (entry = dir_next(&cursor));)
		if (get32(entry->inode) && vec_push(names, dirent_name(entry, format->stores_hash)))
			return ENOMEM;
	return cursor.broken ? E2C_CORRUPT : 0;
}

/* An empty name, which only damage leaves, still needs an entry of the least size. */
uint32_t dir_name_size(const struct dir_format *format, const struct name *name)
{
	return dirent_size(MAX(name->length, 1),
			   format->stores_hash && !name_is_dots(name->bytes, name->length));
}

size_t dir_names_fitting(const struct dir_format *format, const struct name *names, size_t count,
			 uint32_t room)
{
	size_t taken = 0;

	while (taken < count && dir_name_size(format, &names[taken]) <= room)
		room -= dir_name_size(format, &names[taken++]);
	return taken;
}

size_t dir_pack_names(const struct dir_format *format, uint8_t *area, uint32_t size,
		      const struct name *names, size_t count)
{
	uint32_t last = 0, used = 0;

	if (size < DIRENT_SIZE_MIN)
		return 0;
	memset(area, 0, size);
	count = dir_names_fitting(format, names, count, size);
	for (size_t i = 0; i < count; i++) {
		last = used;
		used += dir_name_size(format, &names[i]);
		dirent_put(format, area + last, &names[i], used - last);
	}
	dirent_set_length((struct disk_dirent *)(area + last), size - last);
	return count;
}

size_t dir_pack_leaf(const struct dir_format *format, uint8_t *block, uint32_t from,
		     const struct name *names, size_t count)
{
	if (format->checksums)
		leaf_put_tail(block, format->block_size);
	return dir_pack_names(format, block + from, dir_leaf_room(format) - from, names, count);
}

static int compare_hashes(const void *left, const void *right)
{
	return COMPARE(((const struct name *)left)->major, ((const struct name *)right)->major);
}

void dir_sort_leaf(const struct dir_format *format, dir_name_vec *names)
{
	hash_names(&format->hash, names->at, names->count);
	vec_sort(names, compare_hashes);
}

void dir_index_start(const struct dir_format *format, uint8_t *block, bool root)
{
	struct disk_htree_count *head = (struct disk_htree_count *)(block + htree_offset(root));

	/* To a reader that knows no index, a node is a leaf with one free entry. */
	if (!root)
		dir_pack_names(format, block, format->block_size, NULL, 0);
	put16(&head->limit, (uint16_t)dir_index_limit(format, root, format->checksums));
	put16(&head->count, 0);
}

void dir_index_insert(uint8_t *block, bool root, uint32_t slot, uint32_t key, uint32_t child)
{
	struct disk_htree_count *head = (struct disk_htree_count *)(block + htree_offset(root));
	struct disk_htree_entry *entry = (struct disk_htree_entry *)head + slot;

	memmove(entry + 1, entry, (get16(head->count) - slot) * sizeof(*entry));
	if (slot)
		put32(&entry->hash, key);
	put32(&entry->block, child);
	put16(&head->count, (uint16_t)(get16(head->count) + 1));
}
