/*
 * Reads the tree blocks that a walk is about to need, in disk order and with neighbours merged.
 * It holds those that a stretch of inodes names, or one tree block. What it does not hold, for
 * whatever reason, the walk reads on its own.
 */
#ifndef FS_TREE_AHEAD_H
#define FS_TREE_AHEAD_H

#include "base/vec.h"
#include "fs/volume.h"

#define TREE_AHEAD_BLOCKS 128U

/* Start one as `struct tree_ahead ahead = { .vol = vol };`. It serves one thread. */
struct tree_ahead {
	const struct volume *vol;
	const uint8_t *inodes; /* whose blocks are yet to be added */
	uint32_t inode_count;
	uint32_t count;
	bool was_read;
	errcode_t failure;		    /* of a read, other than for a bad sector */
	uint64_t blocks[TREE_AHEAD_BLOCKS]; /* rising */
	bool held[TREE_AHEAD_BLOCKS];
	byte_vec data;
};

/* Forgets all, and expects the blocks that `count` adjacent inodes name. That may be none. */
void tree_ahead_restart(struct tree_ahead *ahead, const uint8_t *inodes, uint32_t count);
/* Expects one more block, before the first is asked for. False if there is no room. */
bool tree_ahead_add(struct tree_ahead *ahead, uint64_t block);
/* A block's bytes, or NULL if they are not held. Nothing is read until the first call. */
const uint8_t *tree_ahead_peek(struct tree_ahead *ahead, uint64_t block);
/* Copies a block, or reads it. The caller may write it, so the next to ask reads it afresh. */
errcode_t tree_ahead_take(struct tree_ahead *ahead, uint64_t block, uint8_t *data);
void tree_ahead_release(struct tree_ahead *ahead);

#endif
