/* Telling a block's kind from its bytes alone. */
#include "dir/stray.h"

#include "csum/seed.h"
#include "dir/index.h"
#include "fs/verify.h"

/* The inode of the next entry if that is "." (length 1) or ".." (length 2). */
static uint32_t next_dots(const struct dir_format *format, struct dir_cursor *cursor,
			  uint32_t length)
{
	const struct disk_dirent *entry = dir_next(cursor);

	if (!entry || entry->name_len != length || !name_is_dots(entry->name, length) ||
	    get32(entry->inode) > format->inodes)
		return 0;
	return get32(entry->inode);
}

/* When Linux turns a leaf into a root, it leaves the tail, but ".." then covers that. */
static bool ends_as_leaf(const struct dir_format *format, const uint8_t *data, bool first)
{
	const struct disk_dirent *dotdot = (const void *)(data + DIRENT_SIZE_MIN);
	uint32_t size = format->block_size;

	return format->checksums && leaf_has_tail(data, size) &&
	       !(first && dirent_length(dotdot, size) == size - DIRENT_SIZE_MIN);
}

static enum csum_kind guess_kind(const struct dir_format *format, const uint8_t *data, bool first)
{
	if (!first && extent_header_is_sound(data, format->block_size))
		return KIND_EXTENT;
	if (ends_as_leaf(format, data, first))
		return KIND_LEAF;
	if (first ? verify_index_header(format, data, true) & FAULT_INDEX_HEADER
		  : !index_looks_like_node(format, data))
		return KIND_LEAF;
	return KIND_HTREE;
}

bool stray_identify(const struct volume *vol, uint8_t *data, struct stray_block *stray)
{
	struct object object = { .data = data, .size = vol->geo.block_size };
	struct dir_format format;
	struct dir_cursor cursor;
	uint32_t dot;

	dir_format_init(&format, &vol->super, 0);
	cursor = dir_cursor(&format, data, object.size);
	dot = next_dots(&format, &cursor, 1);
	*stray = (struct stray_block){ .dotdot = dot ? next_dots(&format, &cursor, 2) : 0 };
	stray->dot = stray->dotdot ? dot : 0;
	object.logical = !stray->dot;
	object.kind = stray->kind = guess_kind(&format, data, stray->dot);
	stray->broken = verify_object(vol, &object) != 0;
	if (!stray->broken)
		stray->has_seed = csum_block_seed(&vol->csum, &object, &stray->seed);
	return stray->dot || (!stray->broken && stray->has_seed == vol->csum.enabled);
}
