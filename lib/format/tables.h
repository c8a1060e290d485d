/* Where each group's bitmaps and inode table go. */
#ifndef FORMAT_TABLES_H
#define FORMAT_TABLES_H

#include "fs/volume.h"

/*
 * Fills in the descriptors of a volume in which nothing is used yet, and marks them
 * UNINIT. `packed` puts the tables of all groups at the start. E2C_NO_SPACE if they do not fit.
 */
errcode_t format_place_tables(struct volume *vol, bool packed);

#endif
