/*
 * Filling single directory blocks in memory. The builder, the patcher and the editor decide which
 * names go where, and all write them with these. Nothing here stamps a checksum.
 */
#ifndef DIR_BLOCK_H
#define DIR_BLOCK_H

#include "base/vec.h"
#include "dir/hash.h"

typedef VEC(struct name) dir_name_vec;

/* The bytes of a leaf that entries may take. */
static inline uint32_t dir_leaf_room(const struct dir_format *format)
{
	return format->block_size - (format->checksums ? DIR_TAIL_SIZE : 0);
}

/* The check accepts a directory that just reaches the limit, but we make none. */
static inline bool dir_is_too_large(const struct dir_format *format, uint32_t blocks)
{
	return !format->large && (uint64_t)blocks * format->block_size >= DIR_SIZE_LIMIT;
}

/* "." if `length` is 1, and ".." if it is 2. */
static inline struct name dir_dots(uint8_t length, uint32_t ino)
{
	return (struct name){
		.bytes = (const uint8_t *)"..", .length = length, .ino = ino, .type = TYPE_DIR
	};
}

/* Replaces `names` with those in a leaf, into which they point. E2C_CORRUPT if it is broken. */
errcode_t dir_leaf_names(const struct dir_format *format, uint8_t *block, dir_name_vec *names);
/* The bytes that its entry takes. */
uint32_t dir_name_size(const struct dir_format *format, const struct name *name);
/* How many of the names, from the first on, fit in `room` bytes. */
size_t dir_names_fitting(const struct dir_format *format, const struct name *names, size_t count,
			 uint32_t room);
/*
 * Fills an area with as many of the names as fit, and says how many. The last entry takes the
 * slack; without names that is one free entry. An area too small for any entry is left alone.
 */
size_t dir_pack_names(const struct dir_format *format, uint8_t *area, uint32_t size,
		      const struct name *names, size_t count);
/* The same for a leaf from byte `from` on, with its tail. */
size_t dir_pack_leaf(const struct dir_format *format, uint8_t *block, uint32_t from,
		     const struct name *names, size_t count);

/* Hashes the names of a leaf that is to be split, and sorts them by their major hash. */
void dir_sort_leaf(const struct dir_format *format, dir_name_vec *names);

/*
 * The index key of the leaf that starts with `first`, in a sorted array that has a name before it.
 * The low bit tells a lookup that names with this hash begin in the leaf before.
 */
static inline uint32_t dir_leaf_key(const struct name *first)
{
	return first->major | (first[-1].major == first->major);
}

/* Starts an index block without entries. A node is cleared first; a root is not. */
void dir_index_start(const struct dir_format *format, uint8_t *block, bool root);
/*
 * Puts an entry at `slot`, at most the count, and moves the later ones up. The block must have
 * room. The first entry's key is not stored: the limit and the count lie there.
 */
void dir_index_insert(uint8_t *block, bool root, uint32_t slot, uint32_t key, uint32_t child);

#endif
