/*
 * Zeros where metadata should be, as ddrescue leaves them for what it could not read. No checksum
 * tells of these in an inode, since a slot that was never used is zeros too, nor on a file system
 * without checksums. While it is mounted for writing, zeros may just be what is not written yet.
 */
#ifndef DEBUGCSUM_ZEROS_H
#define DEBUGCSUM_ZEROS_H

#include "session.h"

/* One group's inode bitmap, kept for the next question. A zeroed one holds none. */
struct bitmap_cache {
	byte_vec bits; /* empty if the bitmap cannot be trusted */
	uint32_t group;
	bool loaded;
};

/* Whether a slot must hold an inode: it is one of the file system's own, or the bitmap says so. */
bool zeros_slot_is_taken(const struct session *session, uint32_t ino, struct bitmap_cache *cache);
/* Whether the object is all zeros, and cannot have been written so. Safe on any thread. */
bool zeros_are_damage(const struct session *session, const struct object *object);

#endif
