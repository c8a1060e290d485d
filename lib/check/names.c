/* Gathers the names in a directory block, and checks each entry's layout and each name's bytes. */
#include "check/fast/plain_entries.h"
#include "fs/verify.h"

/* Returns whether the name may be too short or hold a forbidden byte. */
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
		name_digest(name->bytes, name->length, cursor->block + cursor->end, &odd);
	fast_leave_target(reading, reading->count++, name->ino);
	return (odd && !reading->block->format->encrypted) ||
	       name->length < name_length_min(reading->block->format);
}

static void report_odd_names(const struct reading *reading, size_t first)
{
	const struct dir_format *format = reading->block->format;
	/* If the directory has no encryption context, its flag is wrong, and not every name. */
	bool has_policy = check_policy_of(reading->checker, reading->block->dir->ino);
	fault_set heeded = FAULT_NAME | FAULT_EMPTY_NAME | FAULT_IF(SHORT_NAME, has_policy);

	for (size_t i = first; i < reading->count; i++) {
		const struct name *name = &reading->worker->names[i];

		if (verify_name(format, name->bytes, name->length) & heeded)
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

/* The hottest loop of the check. It takes the short cut for as long as it can, then one entry. */
ALWAYS_INLINE const void *gather_area(struct reading *reading, struct dir_cursor cursor,
				      bool encrypted)
{
	const struct disk_dirent *entry, *last = (const void *)(cursor.block + cursor.offset);
	size_t first = reading->count;
	wide_bytes marks = { 0 };
	bool odd = !fast_is_on(reading->checker->vol);
	const bool full_rules = odd || cursor.stores_hash;

	for (;;) {
		entry = full_rules ? NULL
				   : fast_accept_entries(reading, &cursor, &marks, encrypted);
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
	if (odd || (!encrypted && name_marks_are_set(&marks)))
		report_odd_names(reading, first);
	if (cursor.broken)
		check_report_block(reading, PROBLEM_DIR_BROKEN, cursor.block + cursor.offset);
	return cursor.broken ? NULL : last;
}

WIDE_TARGET static const void *gather_area_wide(struct reading *reading,
						const struct dir_cursor *cursor)
{
	return reading->block->format->encrypted ? gather_area(reading, *cursor, true)
						 : gather_area(reading, *cursor, false);
}

const void *check_gather_names(struct reading *reading, struct dir_cursor cursor)
{
	return fast_is_wide(reading->checker->vol)
		       ? gather_area_wide(reading, &cursor)
		       : gather_area(reading, cursor, reading->block->format->encrypted);
}
