/* The format of one directory's blocks, and a cursor over the entries in one. */
#ifndef FS_DIR_ENTRY_H
#define FS_DIR_ENTRY_H

#include "base/runtime.h"
#include "disk/dirent.h"
#include "fs/inode.h"

enum hash_version {
	HASH_LEGACY = 0,
	HASH_HALF_MD4 = 1,
	HASH_TEA = 2,
	HASH_SIPHASH = 6, /* keyed: it cannot be computed here, and is stored in each entry */
};

struct hash_params {
	enum hash_version version;
	bool unsigned_bytes;
	bool casefold;	  /* hash the folded name, or the raw bytes if they are not UTF-8 */
	uint32_t seed[4]; /* all zero selects the default */
};

struct name {
	const uint8_t *bytes;
	uint32_t major, minor; /* bit 0 of major is clear: the index marks collisions with it */
	uint32_t ino;
	uint8_t length;
	uint8_t type;
};

struct dir_format {
	uint32_t block_size;
	uint32_t inodes;     /* of the file system */
	uint32_t levels_max; /* the most that indirect_levels may be */
	bool checksums;	     /* leaves have tails, and htree limits are one lower */
	bool file_types, may_index, has_index, large;
	bool encrypted;
	bool strict;		 /* names must be valid UTF-8; never where they are encrypted */
	bool stores_hash;	 /* encrypted and casefolded: each entry carries its hash */
	struct hash_params hash; /* for a new index; an existing root names its own version */
};

/* `flags` is the directory's i_flags. */
void dir_format_init(struct dir_format *format, const struct disk_super *super, uint32_t flags);

/* For the check and its repair, which may be asked for more than the file system demands. */
static inline void dir_format_tighten(struct dir_format *format, const struct runtime *runtime)
{
	format->strict |= format->hash.casefold && runtime && runtime->strict_names;
}

/*
 * How many entries Linux expects an index block to have room for. In a node of a directory whose
 * entries store hashes, that is one less than e2fsprogs expects and writes.
 */
static inline uint32_t dir_index_limit(const struct dir_format *format, bool root, bool checksums)
{
	return htree_limit(format->block_size, root, checksums) - (!root && format->stores_hash);
}

struct dir_cursor {
	uint8_t *block;
	uint32_t end, block_size;
	uint32_t offset, length; /* of the entry last returned, or of the broken one */
	bool stores_hash;
	bool broken;
};

/* Over the first `end` bytes. A tail within them is returned as a free entry. */
static inline struct dir_cursor dir_cursor(const struct dir_format *format, uint8_t *block,
					   uint32_t end)
{
	return (struct dir_cursor){ .block = block,
				    .end = end,
				    .block_size = format->block_size,
				    .stores_hash = format->stores_hash };
}

static inline bool name_is_dots(const uint8_t *name, uint32_t length)
{
	return length && length <= 2 && name[0] == '.' && name[length - 1] == '.';
}

/* The bytes that an entry needs; 0 if it is free. */
static inline uint32_t dirent_used(const struct disk_dirent *entry, bool stores_hash)
{
	if (!get32(entry->inode))
		return 0;
	return dirent_size(entry->name_len,
			   stores_hash && !name_is_dots(entry->name, entry->name_len));
}

/* Where entries store hashes, Linux wants room for them in a free one too, but for the tail. */
static inline bool has_room_for_hashes(const struct disk_dirent *entry, uint32_t length,
				       uint32_t room)
{
	return length >= dirent_size(MAX(entry->name_len, 1),
				     !name_is_dots(entry->name, entry->name_len)) ||
	       (room == DIR_TAIL_SIZE && leaf_has_tail((const uint8_t *)entry, room));
}

/* The next entry, free or not, with its name in bounds. NULL at the end, or when broken. */
static inline struct disk_dirent *dir_next(struct dir_cursor *cursor)
{
	struct disk_dirent *entry;
	uint32_t length, room;

	cursor->offset += cursor->length;
	cursor->length = 0;
	room = cursor->end - cursor->offset;
	cursor->broken = room != 0;
	if (room < DIRENT_SIZE_MIN)
		return NULL;
	entry = (struct disk_dirent *)(cursor->block + cursor->offset);
	length = dirent_length(entry, cursor->block_size);
	if (length > room || length % 4 || length < DIRENT_SIZE_MIN ||
	    length < DIRENT_HEADER_SIZE + entry->name_len ||
	    (cursor->stores_hash && !has_room_for_hashes(entry, length, room)))
		return NULL;
	cursor->length = length;
	cursor->broken = false;
	return entry;
}

/* The name points into the entry. Its hash is filled in only where entries store one. */
static inline struct name dirent_name(const struct disk_dirent *entry, bool stores_hash)
{
	struct name name = { .bytes = entry->name,
			     .ino = get32(entry->inode),
			     .length = entry->name_len,
			     .type = entry->file_type };

	if (stores_hash && name.ino && !name_is_dots(name.bytes, name.length)) {
		const le32 *hashes =
			(const le32 *)((const uint8_t *)entry + dirent_size(name.length, false));

		name.major = get32(hashes[0]) & ~1U;
		name.minor = get32(hashes[1]);
	}
	return name;
}

/* Linux cannot list a directory that holds a shorter name. */
static inline uint32_t name_length_min(const struct dir_format *format)
{
	return format->encrypted ? ENCRYPTED_NAME_MIN : 1;
}

static inline bool has_forbidden_byte(const struct dir_format *format, const uint8_t *name,
				      size_t length)
{
	return !format->encrypted && (memchr(name, 0, length) || memchr(name, '/', length));
}

/* Writes an entry of `length` bytes over zeros. */
void dirent_put(const struct dir_format *format, uint8_t *place, const struct name *name,
		uint32_t length);

#endif
