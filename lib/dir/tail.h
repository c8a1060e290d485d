/* Giving one directory block room for its checksum, and taking that away. No name moves. */
#ifndef DIR_TAIL_H
#define DIR_TAIL_H

#include "fs/dir_entry.h"

/* From i_flags. In such a directory a tail does not pass for a free entry. */
static inline bool dir_flags_store_hash(uint32_t flags)
{
	return (flags & INODE_ENCRYPT) && (flags & INODE_CASEFOLD);
}

/* Whether the leaf has a tail, or its last entry can spare one. */
bool dir_leaf_has_room(const struct dir_format *format, uint8_t *block);
/* These three say whether they changed the block. Without room they leave it alone. */
bool dir_leaf_add_tail(const struct dir_format *format, uint8_t *block);
/* Writes the tail into the last entry's slack, where no reader sees it until dir_leaf_add_tail().
 */
bool dir_leaf_prepare_tail(const struct dir_format *format, uint8_t *block);
bool dir_leaf_drop_tail(const struct dir_format *format, uint8_t *block);

bool dir_index_has_room(const struct dir_format *format, const uint8_t *block, bool root);
/* Says whether it changed the block. It leaves one with too many entries alone. */
bool dir_index_set_limit(const struct dir_format *format, uint8_t *block, bool root,
			 bool checksums);

#endif
