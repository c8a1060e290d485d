/* The record of one recovery: what came back, from where, how sure that is, and what is unknown. */
#ifndef RECOVER_RESTORED_H
#define RECOVER_RESTORED_H

#include "base/vec.h"

enum restored_kind {
	RESTORED_SUPER,
	RESTORED_DESCS,
	RESTORED_BITMAP,
	RESTORED_INODE,
	RESTORED_MAPPING, /* a whole extent tree or block map */
	RESTORED_TREE_BLOCK,
	RESTORED_DIR_BLOCK,
	RESTORED_NAME, /* of `ino` */
	RESTORED_XATTR_BLOCK,
	RESTORED_LINK_TARGET,
	RESTORED_EXTENT, /* one field of an extent node */
	RESTORED_UNUSED_INODES,
	RESTORED_OWNER,	      /* with the mode and the times */
	RESTORED_MISDIRECTED, /* nothing came back: `block` held what belongs at `from` */
	RESTORED_KIND_COUNT
};

enum restored_source {
	FROM_BACKUP,
	FROM_JOURNAL,
	FROM_MISDIRECTED, /* the same block, at a wrong place */
	FROM_STRAYS,	  /* blocks that nobody owned */
	FROM_CHECKSUM,
	FROM_INODE, /* its size or i_blocks */
	FROM_COUNT
};

/* What could not be brought back, and has been given a safe value. */
enum restored_unknown {
	UNKNOWN_OWNER = 1,
	UNKNOWN_MODE = 2,
	UNKNOWN_TIMES = 4,
	UNKNOWN_XATTRS = 8,
	UNKNOWN_CONTENTS = 16, /* they may have changed since, or hold another file's data */
	UNKNOWN_NAME = 32,
	UNKNOWN_SIZE = 64,
	UNKNOWN_BLOCKS = 128, /* some are missing, and are now holes */
	UNKNOWN_END = 256
};

/* Fields that do not apply are 0. */
struct restored {
	enum restored_kind kind;
	enum restored_source source;
	/* These are the very bytes that were lost. Otherwise the rest only confirms them. */
	bool proven;
	uint32_t unknown; /* of enum restored_unknown */
	uint32_t ino;
	uint64_t block;	      /* that was put back */
	uint64_t from;	      /* the block that held the evidence, unless that is the journal */
	uint32_t transaction; /* of the journal */
	int64_t as_of;	      /* when the evidence was written */
};
typedef VEC(struct restored) restored_vec;

/* Whether -p may write it. */
static inline bool restored_is_exact(const struct restored *restored)
{
	return restored->proven && !restored->unknown;
}

/* Stable names for JSON. */
const char *restored_kind_name(enum restored_kind kind);
const char *restored_source_name(enum restored_source source);
const char *restored_unknown_name(enum restored_unknown unknown);

/* Translated clauses that tell all of the record but its inode. */
void restored_text(const struct restored *restored, char *text, size_t size);

#endif
