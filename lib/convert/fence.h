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
	FENCE_JOBS = 31,
};

/* The superblock's fields as they are to become, and where the rest of the plan is. */
struct fence_state {
	uint32_t jobs; /* enum fence_job */
	le32 features[3];
	uint8_t uuid[UUID_SIZE];
	uint32_t old_seed, checksum_seed;
	uint32_t desc_size, reserved_gdt_blocks, first_meta_bg;
	uint64_t saved_block;
	uint32_t saved_checksum, move_count;
	uint32_t resize_top; /* 0 without a resize inode */
};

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
 * result, with the valid state clear. It may be cut and run again, and works on an overlay.
 */
errcode_t fence_finish(struct volume *vol);

/* For those who put one up. */

/* An attribute block that several inodes share, and its copy. */
struct block_move {
	le64 from, to;
};
typedef VEC(struct block_move) move_vec;

/* What a change of descriptors keeps in blocks of its own. */
struct saved_descs {
	u64_vec blocks;
	move_vec moves;
};

static inline bool fence_reshapes(const struct fence_state *state)
{
	return state->jobs & (FENCE_WIDEN | FENCE_NARROW);
}

/* Turns a superblock into the one that the state leads to. */
void fence_apply(const struct fence_state *state, struct disk_super *super);
/* Refuses a superblock that has something else where the state would go. */
errcode_t fence_admit(const struct disk_super *super);
/* The bitmaps and descriptors on the disk must be right. The stash is used only for reshaping. */
errcode_t fence_raise(struct volume *vol, struct fence_state *state,
		      const struct saved_descs *saved_descs);
/* Removes a state from the superblock in memory. */
void fence_forget(struct disk_super *super);

#endif
