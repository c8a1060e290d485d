/* An open journal, in an inode or on a device of its own, and its superblock. */
#ifndef JOURNAL_JOURNAL_H
#define JOURNAL_JOURNAL_H

#include "csum/correction.h"
#include "disk/jbd2.h"
#include "fs/mapping.h"

enum journal_flaw {
	JOURNAL_SOUND,
	JOURNAL_NOT_FOUND,    /* an external one; nothing is known to be wrong with it */
	JOURNAL_UNSUPPORTED,  /* a version or feature that we do not know: leave it alone */
	JOURNAL_BAD_INODE,    /* no usable blocks: only a new journal helps */
	JOURNAL_BAD_SUPER,    /* journal_reset() helps */
	JOURNAL_BAD_CHECKSUM, /* or a field whose value is known anyway; replay rewrites it */
	JOURNAL_STALE_INODE,  /* usable through s_jnl_blocks only */
	JOURNAL_NOT_EMPTY,    /* holds transactions although needs_recovery is clear */
	JOURNAL_HAS_ERROR,    /* s_errno is set; recovery moves it to the file system's state */
	JOURNAL_UNFIT,	      /* Linux cannot use it for this file system; replay repairs it */
	JOURNAL_TOO_SHORT,    /* an external one that Linux refuses; only another helps */
};

struct journal_options {
	const char *path; /* of an external journal; NULL finds it by its UUID */
	/*
	 * Whether an external journal is really written; if not, its writes go to an overlay.
	 * Never set it while the volume's own writes go to one.
	 */
	bool write;
	/* May be NULL. Sees each object with a flipped bit that replay puts back, uncorrected. */
	errcode_t (*on_recovered)(void *context, const struct object *object,
				  const struct correction *correction);
	/* May be NULL. Called between the log and the fast commits, if those meet damage. */
	errcode_t (*recover_volume)(void *context);
	void *context;
};

struct journal {
	struct volume *vol;
	struct journal_options options;
	struct device *dev; /* the volume's, or the external one, which is owned */
	bool external;
	struct mapping mapping; /* from log positions to blocks of `dev` */
	uint32_t super_position;
	struct disk_jbd2_super super;
	struct correction correction; /* made to `super` in memory, unless its count is 0 */
	enum journal_flaw flaw;
	bool from_backup; /* the mapping came from s_jnl_blocks */
	bool guessed;	  /* `super` is not from the disk, and its s_sequence means nothing */

	/* What the superblock says, bounded. The log is [first, end), and fast commits follow. */
	uint32_t first, end, length;
	uint32_t head;		   /* where the last replay ended, or else s_head; not bounded */
	uint32_t checksum_version; /* 0 to 3 */
	uint32_t incompat, seed;
};

/*
 * Succeeds if the log can be walked, which JOURNAL_BAD_CHECKSUM and the flaws after it allow.
 * Sets `flaw` and needs journal_close() whatever the outcome. A flaw that prevents the walk gives
 * E2C_NOT_FOUND, E2C_UNSUPPORTED or E2C_BAD_JOURNAL. `options` may be NULL.
 */
errcode_t journal_open(struct journal *journal, struct volume *vol,
		       const struct journal_options *options);
errcode_t journal_close(struct journal *journal);
/* The same after work that returned `err`. The first failure is returned, with its text. */
errcode_t journal_close_after(struct journal *journal, errcode_t err);

/* For the checker: writes nothing, and fails only if it could not tell. Needs has_journal. */
errcode_t journal_examine(struct volume *vol, const char *path, enum journal_flaw *flaw);
/* Whether s_jnl_blocks matches the journal's inode, and making it so in memory. */
bool journal_backup_is_current(const struct disk_super *super, const struct disk_inode *inode);
void journal_backup_update(struct disk_super *super, const struct disk_inode *inode);
/* The same from the inode on the disk. It does nothing without an internal journal. */
errcode_t journal_backup_refresh(struct volume *vol);
/* An inode in memory with the root and the size that s_jnl_blocks gives, and no i_blocks. */
errcode_t journal_inode_from_backup(const struct volume *vol, struct inode *inode);

/* The block of an external journal's device that holds the journal's superblock. */
static inline uint32_t journal_device_super_position(uint32_t block_size)
{
	return SUPER_OFFSET / block_size + 1;
}

/* Both superblocks of an external journal, unverified. E2C_NOT_FOUND if the device holds none. */
errcode_t journal_device_read(struct device *dev, struct disk_super *label,
			      struct disk_jbd2_super *super);

/* The fewest blocks with which Linux accepts a journal whose log starts at block `first`. */
static inline uint64_t journal_length_min(uint32_t first)
{
	return (uint64_t)first - 1 + JBD2_BLOCKS_MIN;
}

/* The byte of `dev` at which a log position starts. */
uint64_t journal_offset(const struct journal *journal, uint32_t position);
/* False if a sector of the block is known to be bad. It reads nothing. */
bool journal_is_readable(const struct journal *journal, uint32_t position);
errcode_t journal_read(const struct journal *journal, uint32_t position, uint32_t count,
		       uint8_t *data);
errcode_t journal_write(const struct journal *journal, uint32_t position, const uint8_t *block,
			struct batch *batch);
/* The position `steps` blocks further round the log. */
uint32_t journal_advance(const struct journal *journal, uint32_t position, uint32_t steps);
/* It has a checksum only in versions 2 and 3. */
struct object journal_super_object(struct journal *journal);

/* Of the calls below, those that take an open journal flush it, and the others flush nothing. */

/* Stamps and writes `super`. */
errcode_t journal_write_super(struct journal *journal);
/* Gives a journal with usable blocks an empty log and a new superblock. */
errcode_t journal_reset(struct journal *journal);
/* Turns a version 1 superblock, which has no feature flags, into version 2. */
errcode_t journal_raise_version(struct journal *journal);
/* Clears the flags of all three versions and async_commit. The log must be empty. */
errcode_t journal_drop_checksums(struct journal *journal);
/* Clears the flag for wide block numbers, which the kernel sets again when it needs it. */
errcode_t journal_drop_64bit(struct journal *journal);
/*
 * Makes `uuid` the one user of an external journal. It is harmless to repeat. For an internal
 * journal it does nothing.
 */
errcode_t journal_replace_user(struct journal *journal, const uint8_t uuid[UUID_SIZE]);
/* Frees an external journal for another file system, if the volume is its user. */
errcode_t journal_drop_user(struct journal *journal);
/*
 * Takes a fast commit area from the end of an empty log: `blocks` of it, or with 0 what fits. The
 * volume must have fast_commit, and loses it in memory if there is no room.
 */
errcode_t journal_add_fast_area(struct journal *journal, uint32_t blocks);
/* Gives that area back to the log, which must be empty. */
errcode_t journal_drop_fast_area(struct journal *journal);

#endif
