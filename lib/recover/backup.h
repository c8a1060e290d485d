/* Recovering the primary superblock from a backup. */
#ifndef RECOVER_BACKUP_H
#define RECOVER_BACKUP_H

#include "recover/witness.h"

/* For a volume that is opened only to see how well it fits the disk. */
#define BACKUP_OPEN_FLAGS \
	(OPEN_BAD_CHECKSUM | OPEN_ANY_FEATURE | OPEN_FENCED | OPEN_TRUNCATED | OPEN_UNBOUNDED)

struct backup_search {
	uint64_t block;	     /* look only here; 0 looks everywhere */
	uint32_t block_size; /* 0 tries each */
	/* Or NULL. Copies of this one are passed over, since it is what is doubted. */
	const struct disk_super *other_than;
	bool quick; /* only the usual locations */
};

struct backup {
	struct disk_super super;
	uint32_t group; /* 0 if it is the primary, with a field worked out from the others */
	uint64_t block;
	/* The primary's remains or the witnesses show that it is of the present file system. */
	bool confirmed;
	struct witnesses witnesses; /* none are sought if the primary's remains confirm it */
	bool own_descs;		    /* the backups' descriptors have more than the primary ones */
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
 * than any copy, and the repair replaces those that are damaged. The exception is for
 * descriptors that the witnesses show to be another file system's.
 */
errcode_t backup_restore(struct device *dev, const struct backup *backup);

/* backup_descs.c */

/*
 * A second volume on the same device, with each descriptor from the best of its backups. One
 * without a usable backup is zeros. Only the locations are up to date.
 */
errcode_t backup_descs_open(struct volume *copy, const struct volume *vol);
/* Whether the group's descriptor puts its bitmaps and its table where they can be. */
bool backup_locations_are_possible(const struct volume *vol, uint32_t group);

#endif
