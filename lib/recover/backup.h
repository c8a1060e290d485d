/* Recovering the primary superblock from a backup. */
#ifndef RECOVER_BACKUP_H
#define RECOVER_BACKUP_H

#include "fs/volume.h"

struct backup_search {
	uint64_t block;	     /* look only here; 0 looks everywhere */
	uint32_t block_size; /* 0 tries each */
};

struct backup {
	struct disk_super super;
	uint32_t group; /* 0 if it is the primary, with a field worked out from the others */
	uint64_t block;
	/* The primary's remains or the root directory show that it is of this file system. */
	bool confirmed;
};

/*
 * Finds a sound copy, at any block size and group size. Of copies that earlier file systems left
 * behind, none is preferred to one of the latest. E2C_NOT_FOUND if there is none.
 */
errcode_t backup_find(struct device *dev, const struct runtime *runtime,
		      const struct backup_search *search, struct backup *backup);
/*
 * A superblock without a checksum may be possible and yet wrong, and repairing the rest to match it
 * would destroy files. Tells whether a backup gives another layout, under which less is damaged.
 */
errcode_t backup_outweighs(struct volume *vol, struct backup *backup, bool *outweighs);
/*
 * Writes it as the primary, marked as not checked. The primary descriptors stay: they are newer
 * than any copy, and the repair replaces those that are damaged.
 */
errcode_t backup_restore(struct device *dev, const struct backup *backup);

#endif
