/* Writes of the primary superblock that something depends on. Each ends in a flush. */
#ifndef CONVERT_COMMIT_H
#define CONVERT_COMMIT_H

#include "fs/volume.h"

/*
 * The features are in the superblock's first sector and its checksum is in the second. The one
 * that is ignored for the moment can be written alone, so no sector's loss spoils the checksum.
 */
enum sector_order {
	FEATURES_FIRST, /* when metadata_csum goes */
	FEATURES_LAST,	/* when it comes */
};

errcode_t commit_sectors(struct volume *vol, enum sector_order order);
/* Every backup superblock and descriptor. */
errcode_t commit_backups(struct volume *vol);

#endif
