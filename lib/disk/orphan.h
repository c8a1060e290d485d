/* A block of the orphan file: inode numbers, then this tail. */
#ifndef DISK_ORPHAN_H
#define DISK_ORPHAN_H

#include "base/endian.h"

#define ORPHAN_MAGIC 0x0B10CA04U
#define ORPHAN_FILE_BLOCKS_MAX 512U /* Linux mounts no larger one, even to fill a cluster */

struct disk_orphan_tail {
	le32 ob_magic, ob_checksum;
};

static inline bool orphan_has_magic(const struct disk_orphan_tail *tail)
{
	return get32(tail->ob_magic) == ORPHAN_MAGIC;
}

#endif
