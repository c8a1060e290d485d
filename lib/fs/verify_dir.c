/* The verifiers of directory leaves and index blocks. */
#include "fs/verify.h"

#define ENTRY_FAULTS (FAULT_INODE_NUMBER | FAULT_NAME | FAULT_EMPTY_NAME | FAULT_SHORT_NAME)

static fault_set verify_leaf(const struct dir_format *format, uint8_t *block, bool entries)
{
	bool has_tail = format->checksums && leaf_has_tail(block, format->block_size);
	struct dir_cursor cursor =
		dir_cursor(format, block, format->block_size - (has_tail ? DIR_TAIL_SIZE : 0));
	fault_set faults = 0;

	for (const struct disk_dirent *entry; (entry = dir_next(&cursor));) {
		if (!entries || !get32(entry->inode))
			continue;
		faults |= FAULT_IF(INODE_NUMBER, get32(entry->inode) > format->inodes);
		if (!name_is_dots(entry->name, entry->name_len))
			faults |= verify_name(format, entry->name, entry->name_len);
	}
	return faults | FAULT_IF(BROKEN_LIST, cursor.broken);
}

/* The index hides in the slack of "..", which fills the rest of the block. */
static fault_set verify_root_info(const struct dir_format *format, const uint8_t *block)
{
	const struct disk_dirent *dot = (const void *)block;
	const struct disk_dirent *dotdot = (const void *)(block + DIRENT_SIZE_MIN);
	const struct disk_htree_info *info = (const void *)(block + HTREE_INFO_OFFSET);
	bool wrong = get16(dot->rec_len) != DIRENT_SIZE_MIN ||
		     get16(dotdot->rec_len) != format->block_size - DIRENT_SIZE_MIN ||
		     get32(info->reserved_zero) || info->info_length != sizeof(*info) ||
		     (info->unused_flags & 1);

	return FAULT_IF(INDEX_HEADER, wrong) |
	       FAULT_IF(HASH_VERSION, format->stores_hash ? info->hash_version != HASH_SIPHASH
							  : info->hash_version > HASH_TEA) |
	       FAULT_IF(INDEX_DEPTH, info->indirect_levels > format->levels_max);
}

/* Either setting of metadata_csum may explain the limit, since a conversion may have been cut. */
fault_set verify_index_header(const struct dir_format *format, const uint8_t *block, bool root)
{
	const struct disk_dirent *entry = (const void *)block;
	const struct disk_htree_count *head = (const void *)(block + htree_offset(root));
	uint32_t size = format->block_size, limit = get16(head->limit), count = get16(head->count);
	fault_set faults = FAULT_IF(COUNT, !count || count > limit) |
			   FAULT_IF(INDEX_LIMIT, limit < dir_index_limit(format, root, true) ||
							 limit > htree_limit(size, root, false));

	if (root)
		return faults | verify_root_info(format, block);
	/* A node hides in one free entry that fills the block. */
	return faults | FAULT_IF(INDEX_HEADER, get32(entry->inode) || entry->name_len ||
						       dirent_length(entry, size) != size);
}

static fault_set verify_index(const struct dir_format *format, const uint8_t *block, bool root)
{
	const struct disk_htree_count *head = (const void *)(block + htree_offset(root));
	const struct disk_htree_entry *entries = (const void *)head;
	fault_set faults = verify_index_header(format, block, root);

	if (faults & (FAULT_COUNT | FAULT_INDEX_LIMIT))
		return faults;
	/* The first entry has no key: the count and the limit take its place. */
	for (uint32_t i = 2; i < get16(head->count); i++)
		faults |= verify_index_keys(get32(entries[i - 1].hash), get32(entries[i].hash));
	return faults;
}

fault_set verify_dir_block(const struct dir_format *format, const struct object *object,
			   fault_set wanted)
{
	if (object->kind == KIND_HTREE)
		return wanted & verify_index(format, object->data, !object->logical);
	return wanted & verify_leaf(format, object->data, wanted & ENTRY_FAULTS);
}
