/* Making journals. Nothing here flushes or writes the volume's own superblock. */
#ifndef JOURNAL_CREATE_H
#define JOURNAL_CREATE_H

#include "fs/space.h"
#include "journal/journal.h"

#define JOURNAL_BLOCKS_MAX 10240000U

/* What a user asks of a new journal in an inode. Zeros leave the choice to us. */
struct journal_request {
	uint32_t mib, fast_commit_kib;
	uint64_t bytes_at, block_at; /* where it is to start, either way */
};

struct journal_plan {
	uint32_t blocks;      /* of the log, its superblock included */
	uint32_t fast_blocks; /* come on top */
	uint64_t goal;	      /* 0 chooses the middle of the file system */
	bool lazy;	      /* leave the old bytes in the log */
	int64_t now;
};

/* The usual log for a file system of this many blocks; 0 if it is too small for one. */
uint32_t journal_default_blocks(uint64_t fs_blocks);
/* The usual fast commit area for such a log. */
uint32_t journal_default_fast_blocks(uint32_t log_blocks);
/*
 * Sets the sizes and the goal for a file system with this superblock, or refuses the request. The
 * plan has no blocks if none were asked for and the file system is too small for a journal.
 */
errcode_t journal_plan_for(const struct disk_super *super, const struct journal_request *request,
			   struct journal_plan *plan);
/* Refuses a length that no journal can have. */
errcode_t journal_admit_length(uint64_t blocks);

/*
 * Allocates from `space`, writes the blocks and inode 8, and sets has_journal, s_journal_inum and
 * s_jnl_blocks in memory. The old contents of inode 8 are ignored.
 */
errcode_t journal_create(struct space *space, const struct journal_plan *plan);

/*
 * Writes the log of an external journal, for a device whose own superblock is, or will be,
 * `super`: that gives the block size, the length and the UUID.
 */
errcode_t journal_format_device(struct device *dev, const struct disk_super *super, bool lazy);
/* The block size of the external journal on `dev`. Fails if it is not one. */
errcode_t journal_device_block_size(struct device *dev, uint32_t *block_size);
/* Refuses an external journal that is too short for Linux. `label` is its ext4 superblock. */
errcode_t journal_device_admit(const struct disk_super *label);
/*
 * Whether that journal holds transactions, or a file system has claimed it. One with the UUID `own`
 * does not count, unless that is NULL.
 */
errcode_t journal_device_has_user(struct device *dev, const uint8_t *own, bool *has_user);
/*
 * Makes `vol` the only user of the external journal on `dev`, and empties that. Sets has_journal,
 * s_journal_uuid and s_journal_dev in memory.
 */
errcode_t journal_attach(struct volume *vol, struct device *dev);

/* Clears every mention of a journal from the superblock, in memory. */
void journal_forget(struct disk_super *super);

#endif
