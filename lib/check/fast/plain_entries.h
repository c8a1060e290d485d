/*
 * The short cut for directory entries. It is a header so that names.c can compile it into its loop.
 *
 * It accepts the layout of an entry that is in use, has a name of 3 to NAME_CHUNK bytes, and whose
 * rec_len is a multiple of 4 that holds the name and ends within the block. Such an entry is at
 * least DIRENT_SIZE_MIN long and is neither "." nor "..", and no such rec_len is one of the two
 * that stand for 64 KiB. So dir_next() would return it too. In an encrypted directory the name
 * must have the least length that is allowed there, and where entries hold hashes, none is
 * accepted.
 *
 * It also accepts what the entry names, if that is a single-link file (summary.h), the entry has
 * the type of a file, and this worker has met no other name for it. Only fast_accept_files() makes
 * single-link files, so the inode is in use, may have a name, and is not a directory. In an
 * encrypted directory it must have the directory's policy, which only an encrypted file can.
 *
 * The rules on hashes, encoding and duplicate names run on the gathered names in either case.
 */
#ifndef CHECK_FAST_PLAIN_ENTRIES_H
#define CHECK_FAST_PLAIN_ENTRIES_H

#include "check/fast/fast.h"
#include "check/fast/name_digest.h"
#include "check/state.h"

/*
 * Leaves the inode that a gathered name points to for the full rules. Inode numbers come in no
 * order, so the first step of the way to its summary is fetched ahead.
 */
ALWAYS_INLINE void fast_leave_target(struct reading *reading, size_t index, uint32_t ino)
{
	reading->worker->uncounted[reading->uncounted++] = (uint16_t)index;
	__builtin_prefetch(summary_row(&reading->checker->result->summary, ino));
}

/*
 * Gathers the entries after the cursor for as long as it accepts them, and returns the last, or
 * NULL. A forbidden byte in a name only shows in `marks`. It stops where a whole chunk cannot
 * be read after an entry's header.
 */
ALWAYS_INLINE const void *fast_accept_entries(struct reading *reading, struct dir_cursor *cursor,
					      wide_bytes *marks, bool encrypted)
{
	struct check_worker *worker = reading->worker;
	const uint8_t *at = cursor->block + cursor->offset + cursor->length, *last = NULL;
	const uint8_t *end = cursor->block + cursor->end;
	const uint8_t file_type = reading->block->format->file_types ? TYPE_FILE : 0;
	const size_t shortest = encrypted ? ENCRYPTED_NAME_MIN : 3;
	const uint64_t policy =
		encrypted ? check_policy_of(reading->checker, reading->block->dir->ino) : 0;
	struct name *name = worker->names + reading->count;
	uint64_t *keys = worker->name_keys;
	struct name_cursor name_cursor = NAME_CURSOR_START;
	size_t count = reading->count, accepted_before = count - reading->uncounted;

	for (; end - at >= (ptrdiff_t)(DIRENT_HEADER_SIZE + NAME_CHUNK); count++, name++) {
		const struct disk_dirent *entry = (const void *)at;
		size_t length = get16(entry->rec_len), size = entry->name_len;
		uint32_t ino = get32(entry->inode);
		bool fits = entry->file_type == file_type;

		if (length % 4 || length > (size_t)(end - at) ||
		    length < DIRENT_HEADER_SIZE + size || !ino ||
		    size - shortest > NAME_CHUNK - shortest)
			break;
		name->bytes = entry->name;
		name->ino = ino;
		name->length = entry->name_len;
		name->type = entry->file_type;
		keys[count] = name_digest_chunk(entry->name, size, marks);
		if (encrypted)
			fits &= policy && check_policy_of(reading->checker, ino) == policy;
		if (!name_counts_add_first(&worker->name_counts, &name_cursor, ino, fits))
			fast_leave_target(reading, count, ino);
		last = at;
		at += length;
	}
	worker->plain_names += count - reading->uncounted - accepted_before;
	reading->count = count;
	cursor->offset = (uint32_t)(at - cursor->block);
	cursor->length = 0;
	return last;
}

#endif
