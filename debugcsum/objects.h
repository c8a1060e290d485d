/* Reaching the checksummed objects of one group, block or file, without a scan. */
#ifndef DEBUGCSUM_OBJECTS_H
#define DEBUGCSUM_OBJECTS_H

#include "scan/paths.h"
#include "verdict.h"

/* Sees the bytes of the disk before anything is read out of them, and may change its copy. */
typedef errcode_t object_fn(void *context, struct object *object);

struct walk {
	struct session *session;
	kind_set kinds; /* those to read; what leads to them is visited as well */
	object_fn *visit;
	void *context;
};

/* Visits with the session as the context, as show_object() wants. */
static inline struct walk walk_of(struct session *session, kind_set kinds, object_fn *visit)
{
	return (struct walk){ session, kinds, visit, session };
}

/* Its superblock, its descriptor, and those of its bitmaps that are initialised. */
errcode_t walk_group(const struct walk *walk, uint32_t group);
/* The copies of descriptors that the group keeps, other than those in use. */
errcode_t walk_backup_descs(const struct walk *walk, uint32_t group);
errcode_t walk_mmp(const struct walk *walk);
/* The inode, then its extent blocks, its xattr block, and its index, leaf or orphan blocks. */
errcode_t walk_inode(const struct walk *walk, uint32_t ino);
/* Whatever lies in a block, and the objects that lead there. Ignores walk->kinds. */
errcode_t walk_block(const struct walk *walk, const struct block_owner *owner);
/* Its superblock, and the transactions that a replay would meet. */
errcode_t walk_journal(const struct walk *walk);

/* A slot beyond the used part of its table holds old bytes, and no checksum. */
bool slot_is_used(const struct volume *vol, uint32_t ino);

/* Loads all of a mapping that can be reached, and counts its flaws. */
errcode_t mapping_salvage(const struct walk *walk, const struct inode *inode,
			  struct mapping *mapping, uint32_t *flaws);

#endif
