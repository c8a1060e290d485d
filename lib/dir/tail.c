/* Adding and removing the room for a checksum within one directory block. */
#include "dir/tail.h"

/* The last two entries of a leaf. */
struct leaf_end {
	struct disk_dirent *last, *before; /* `last` is NULL in a broken block */
	uint32_t length;
	bool is_tail; /* `last` is free, and has a tail's size and place */
	bool can_spare;
};

static struct leaf_end find_end(const struct dir_format *format, uint8_t *block)
{
	struct dir_cursor cursor = dir_cursor(format, block, format->block_size);
	struct leaf_end end = { 0 };
	uint32_t used;

	for (struct disk_dirent *entry; (entry = dir_next(&cursor));) {
		end.before = end.last;
		end.last = entry;
		end.length = cursor.length;
	}
	if (cursor.broken || !end.last)
		return (struct leaf_end){ 0 };
	used = dirent_used(end.last, format->stores_hash);
	end.is_tail = !used && end.length == DIR_TAIL_SIZE;
	end.can_spare =
		end.length >= (used ? used : dirent_size(1, format->stores_hash)) + DIR_TAIL_SIZE;
	return end;
}

bool dir_leaf_has_room(const struct dir_format *format, uint8_t *block)
{
	const uint32_t zeros_needed = DIR_TAIL_SIZE + 4;
	struct leaf_end end;

	/* No unencrypted name holds a zero byte, so no entry reaches past its padding into these.
	 */
	if (!format->encrypted && all_zero(block + format->block_size - zeros_needed, zeros_needed))
		return true;
	end = find_end(format, block);
	return end.is_tail || end.can_spare;
}

bool dir_leaf_add_tail(const struct dir_format *format, uint8_t *block)
{
	struct leaf_end end = find_end(format, block);

	if (end.is_tail ? leaf_has_tail(block, format->block_size) : !end.can_spare)
		return false;
	if (!get32(end.last->inode))
		end.last->name_len = 0;
	if (!end.is_tail)
		dirent_set_length(end.last, end.length - DIR_TAIL_SIZE);
	leaf_put_tail(block, format->block_size);
	return true;
}

bool dir_leaf_prepare_tail(const struct dir_format *format, uint8_t *block)
{
	if (leaf_has_tail(block, format->block_size) || !find_end(format, block).can_spare)
		return false;
	leaf_put_tail(block, format->block_size);
	return true;
}

bool dir_leaf_drop_tail(const struct dir_format *format, uint8_t *block)
{
	struct leaf_end end = find_end(format, block);

	if (!end.is_tail || !end.before)
		return false;
	/* Only the length changes, so the block cannot tear. The tail's bytes become slack. */
	dirent_set_length(end.before,
			  dirent_length(end.before, format->block_size) + DIR_TAIL_SIZE);
	return true;
}

bool dir_index_has_room(const struct dir_format *format, const uint8_t *block, bool root)
{
	const struct disk_htree_count *head = (const void *)(block + htree_offset(root));

	return get16(head->count) <= dir_index_limit(format, root, true);
}

bool dir_index_set_limit(const struct dir_format *format, uint8_t *block, bool root, bool checksums)
{
	struct disk_htree_count *head = (struct disk_htree_count *)(block + htree_offset(root));
	uint32_t limit = dir_index_limit(format, root, checksums);

	if (get16(head->limit) == limit || get16(head->count) > limit)
		return false;
	put16(&head->limit, (uint16_t)limit);
	if (checksums)
		memset((struct disk_htree_entry *)head + limit, 0, sizeof(struct disk_htree_tail));
	return true;
}
