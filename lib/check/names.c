/* Walking a directory's entries and looking at their names: the checker's hottest loop. */
#include "check/name_digest.h"
#include "check/reading.h"

/* Inode numbers come in no order, so the way to their facts is fetched ahead, a step at a time. */
ALWAYS_INLINE void leave_uncounted(struct reading *reading, size_t place, uint32_t ino)
{
	reading->worker->uncounted[reading->uncounted++] = (uint16_t)place;
	__builtin_prefetch(summary_row(&reading->checker->result->summary, ino));
}

/*
 * Gathers plain entries in use, with names of 3 to NAME_CHUNK bytes, for as long as they follow
 * one another. Returns the last of them, or NULL. Odd bytes only set `marks`, and the
 * names' hashes are left for hash_names().
 */
ALWAYS_INLINE const void *skim_entries(struct reading *reading, struct dir_cursor *cursor,
				       wide_bytes *marks)
{
	struct check_worker *worker = reading->worker;
	const uint8_t *at = cursor->block + cursor->offset + cursor->length, *last = NULL;
	const uint8_t *end = cursor->block + cursor->end;
	const uint8_t file_type = reading->block->format->file_types ? TYPE_FILE : 0;
	struct name *name = worker->names + reading->count;
	uint64_t *keys = worker->name_keys;
	struct name_cursor name_cursor = NAME_CURSOR_START;
	size_t count = reading->count;

	for (; end - at >= (ptrdiff_t)(DIRENT_HEADER_SIZE + NAME_CHUNK); count++, name++) {
		const struct disk_dirent *entry = (const void *)at;
		size_t length = get16(entry->rec_len), size = entry->name_len;
		uint32_t ino = get32(entry->inode);

		if (length % 4 || length > (size_t)(end - at) ||
		    length < DIRENT_HEADER_SIZE + size || !ino || size - 3 > NAME_CHUNK - 3)
			break;
		name->bytes = entry->name;
		name->ino = ino;
		name->length = entry->name_len;
		name->type = entry->file_type;
		keys[count] = digest_chunk(entry->name, size, marks);
		if (!name_counts_add_first(&worker->name_counts, &name_cursor, ino,
					   entry->file_type == file_type))
			leave_uncounted(reading, count, ino);
		last = at;
		at += length;
	}
	reading->count = count;
	cursor->offset = (uint32_t)(at - cursor->block);
	cursor->length = 0;
	return last;
}

/* Says whether its name is too short or has odd bytes. */
ALWAYS_INLINE bool gather_entry(struct reading *reading, const struct dir_cursor *cursor,
				const struct disk_dirent *entry)
{
	struct check_worker *worker = reading->worker;
	struct name *name = &worker->names[reading->count];
	bool odd;

	*name = dirent_name(entry, cursor->stores_hash);
	if (name_is_dots(name->bytes, name->length)) {
		check_report_name(reading, PROBLEM_ENTRY_DOTS, name, 0);
		return false;
	}
	worker->name_keys[reading->count] =
		digest_name(name->bytes, name->length, cursor->block + cursor->end, &odd);
	leave_uncounted(reading, reading->count++, name->ino);
	return odd || name->length < name_length_min(reading->block->format);
}

static void report_odd_names(const struct reading *reading, size_t first)
{
	const struct dir_format *format = reading->block->format;
	/* Without a context it is the flag that is wrong, and not every name. */
	uint32_t least = check_policy_of(reading->checker, reading->block->dir->ino)
				 ? name_length_min(format)
				 : 1;

	for (size_t i = first; i < reading->count; i++) {
		const struct name *name = &reading->worker->names[i];

		if (has_forbidden_byte(format, name->bytes, name->length) || name->length < least)
			check_report_name(reading, PROBLEM_ENTRY_NAME, name, 0);
	}
}

/* Linux refuses a "." as the last entry of a block, even a free one. */
static void check_free_dot(const struct reading *reading, struct dir_cursor cursor,
			   const struct disk_dirent *entry)
{
	uint32_t tail = leaf_has_tail(cursor.block, cursor.end) ? DIR_TAIL_SIZE : 0;
	struct name name = dirent_name(entry, false);

	if (name_is_dots(name.bytes, 1) && cursor.end - cursor.offset - cursor.length <= tail)
		check_report_name(reading, PROBLEM_ENTRY_DOTS, &name, 0);
}

ALWAYS_INLINE const void *gather_area(struct reading *reading, struct dir_cursor cursor)
{
	const struct disk_dirent *entry, *last = (const void *)(cursor.block + cursor.offset);
	size_t first = reading->count;
	wide_bytes marks = { 0 };
	bool odd = false;

	for (;;) {
		entry = reading->block->format->encrypted ? NULL
							  : skim_entries(reading, &cursor, &marks);
		last = entry ? entry : last;
		entry = dir_next(&cursor);
		if (!entry)
			break;
		last = entry;
		if (get32(entry->inode))
			odd |= gather_entry(reading, &cursor, entry);
		else if (entry->name_len == 1)
			check_free_dot(reading, cursor, entry);
	}
	if (odd || marks_are_set(&marks))
		report_odd_names(reading, first);
	if (cursor.broken)
		check_report_block(reading, PROBLEM_DIR_BROKEN, cursor.block + cursor.offset);
	return cursor.broken ? NULL : last;
}

WIDE_TARGET static const void *gather_area_wide(struct reading *reading,
						const struct dir_cursor *cursor)
{
	return gather_area(reading, *cursor);
}

const void *check_gather_names(struct reading *reading, struct dir_cursor cursor)
{
	return wide_is_supported() ? gather_area_wide(reading, &cursor)
				   : gather_area(reading, cursor);
}
