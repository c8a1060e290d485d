/*
 * Changes that cannot stay readable throughout go behind a fence: an unassigned incompat flag that
 * makes other tools refuse the file system, and a state in the superblock from which anyone can
 * finish them. docs/fence.md describes the format.
 */
#ifndef CONVERT_FENCE_H
#define CONVERT_FENCE_H

#include "base/vec.h"
#include "fs/volume.h"

enum fence_job {
	FENCE_WIDEN = 1,
	FENCE_NARROW = 2,
	FENCE_UUID = 4,
	FENCE_SEED = 8,
	FENCE_CHECKSUMS = 16,
	FENCE_INODES = 32,
	FENCE_NO_RESIZE_INODE = 64,
	FENCE_JOBS = 127,
};

/*
 * The state as it is on the disk: the superblock's fields as they are to become, and where the
 * saved descriptors are. The magic, version and checksum are filled in when the fence is raised.
 */
struct fence_state {
	/* Only version 3 has the fields before the magic. */
	le32 slots_left; /* so many at the start of each inode table still have the old size */
	le16 inode_size, reserved;
	uint8_t magic[8];
	le16 version, jobs; /* a set of enum fence_job */
	le32 features[3];
	uint8_t uuid[UUID_SIZE];
	le32 old_seed, checksum_seed;
	le16 desc_size, reserved_gdt_blocks;
	le32 first_meta_bg;
	le64 saved_block;
	le32 saved_checksum, move_count;
	le32 resize_top; /* 0 without a resize inode; if that goes, the block to free */
	le32 checksum;
};
SIZE_IS(fence_state, 88);

/*
 * Reads the state of a superblock with FEAT_FENCE. E2C_UNSUPPORTED if the flag is not ours or the
 * version is unknown, and E2C_CORRUPT if the state is damaged.
 */
errcode_t fence_read(const struct disk_super *super, struct fence_state *state);
/* For one job: a stable name for JSON, and a phrase for people that is marked with N_(). */
const char *fence_job_name(enum fence_job job);
const char *fence_job_label(enum fence_job job);

/*
 * Finishes the work on a volume that was opened with OPEN_FENCED, and leaves `vol` describing the
 * result, with the clean flag clear. It may be cut and run again, and works on an overlay.
 */
errcode_t fence_finish(struct volume *vol);

/* For the conversion that raises one. */

/* An attribute block that several inodes share, and its copy. */
struct block_move {
	le64 from, to;
};
typedef VEC(struct block_move) move_vec;

/* What a change of descriptors or inodes keeps in blocks of its own. */
struct saved_descs {
	u64_vec blocks;
	move_vec moves;
};

static inline bool fence_reshapes(const struct fence_state *state)
{
	return get16(state->jobs) & (FENCE_WIDEN | FENCE_NARROW);
}

static inline bool fence_grows_inodes(const struct fence_state *state)
{
	return get16(state->jobs) & FENCE_INODES;
}

static inline bool fence_drops_resize_inode(const struct fence_state *state)
{
	return get16(state->jobs) & FENCE_NO_RESIZE_INODE;
}

/* A state that leads to the features, UUID and stored seed of `next`. */
struct fence_state fence_state_for(const struct disk_super *next, uint32_t jobs, uint32_t old_seed);
/* Turns a superblock into the one that the state leads to. */
void fence_apply(const struct fence_state *state, struct disk_super *super);
/* Refuses a superblock that has something else where the state would go. */
errcode_t fence_admit(const struct disk_super *super);
/* The bitmaps and descriptors on the disk must be right. Only a change of size uses `saved`. */
errcode_t fence_raise(struct volume *vol, struct fence_state *state,
		      const struct saved_descs *saved);
/* Puts the state into the primary superblock, and flushes. */
errcode_t fence_commit_state(struct volume *vol, struct fence_state *state);
/* Removes a state from the superblock in memory. */
void fence_forget(struct disk_super *super);

#endif
