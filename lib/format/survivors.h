/* Fitting a designed superblock and its descriptors to the file system that is left on a disk. */
#ifndef FORMAT_SURVIVORS_H
#define FORMAT_SURVIVORS_H

#include "fs/inode.h"

enum uuid_source {
	UUID_GIVEN,
	UUID_JOURNAL,
	UUID_NEW, /* with metadata_csum, it gives the same seed as the lost one */
};

struct survivors {
	enum uuid_source uuid_source;
	bool hash_seed_found;
	uint32_t descs_kept;
};

/*
 * `vol` is what a format would make, on a device that shows the disk. It changes in memory only.
 * E2C_REFUSED if the disk contradicts it.
 */
errcode_t survivors_adopt(struct volume *vol, bool uuid_given, struct survivors *found);
/* The refusal for a feature that the files use and the options lack. */
errcode_t survivors_need(enum feature feature);

/* Its steps. */

/* Finds the checksum seed, the UUID, and what the journal says. */
errcode_t survivors_identify(struct volume *vol, bool uuid_given, struct survivors *found);
/* Reads a file's first block, and gives its place; 0 if the inode leads to none. */
errcode_t survivor_first_block(const struct volume *vol, const struct inode *inode, uint8_t *data,
			       uint64_t *block);

#endif
