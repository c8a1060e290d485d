/* What the disk itself says of a superblock: whether the metadata is where that one puts it. */
#ifndef RECOVER_WITNESS_H
#define RECOVER_WITNESS_H

#include "fs/inode.h"

/* The weight of a witness that chance cannot explain. Two weaker ones add up to it. */
#define WITNESS_PROOF 2U

struct witnesses {
	uint32_t weight;
	uint64_t first; /* the byte at which the earliest lies; UINT64_MAX if there is none */
	uint64_t root;	/* that of the root inode if it leads to its directory, or else 0 */
	bool journal;	/* its superblock is in place, with this file system's UUID */
};

/* These only read, and take what cannot be read as absent. */

/* False also if the range is not within the device. */
bool witness_read(struct device *dev, uint64_t offset, void *data, size_t size);
errcode_t witnesses_gather(const struct volume *vol, struct witnesses *witnesses);
/* Whether a later file system has left inodes in this one's tables, before its first witness. */
errcode_t witnesses_find_successor(const struct volume *vol, const struct witnesses *witnesses,
				   bool *found);

/* How much it weighs that these bytes are in the inode's slot. It reads nothing. */
uint32_t witness_weigh_inode(const struct volume *vol, const struct inode *inode);
/* The block of a directory's "." entry, if the inode itself holds the pointer; otherwise 0. */
uint64_t witness_dot_block(const struct volume *vol, const struct inode *inode);
/* Whether the first block of that directory starts at this byte. */
bool witness_has_dots(const struct volume *vol, uint32_t ino, uint64_t offset);
/* The byte at which s_jnl_blocks puts the journal's superblock, or 0. */
uint64_t witness_journal_offset(const struct volume *vol);
bool witness_has_journal(const struct volume *vol, uint64_t offset);

/* Whether two superblocks were made by one format. A later change of UUID is allowed for. */
bool witness_same_origin(const struct disk_super *a, const struct disk_super *b);
/* Whether a superblock of the volume's own format starts at this byte, and says it is `group`'s. */
bool witness_has_super(const struct volume *vol, uint32_t group, uint64_t offset);

#endif
