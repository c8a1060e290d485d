/* Writes on which the order of a conversion depends. Each ends in a flush. */
#ifndef CONVERT_COMMIT_H
#define CONVERT_COMMIT_H

#include "fs/volume.h"

/*
 * The features are in the superblock's first sector and its checksum is in the second. The two
 * are written in turn, so that the checksum changes only while the flag is off and nobody reads it.
 */
enum sector_order {
	FEATURES_FIRST, /* when metadata_csum goes */
	FEATURES_LAST,	/* when it comes */
};

errcode_t convert_commit_sectors(struct volume *vol, enum sector_order order);
/* Every backup superblock and descriptor. */
errcode_t convert_commit_backups(struct volume *vol);

#endif
