/* The multiple-mount protection block. */
#ifndef DISK_MMP_H
#define DISK_MMP_H

#include "base/endian.h"

#define MMP_MAGIC 0x004D4D50U
#define MMP_SEQ_CLEAN 0xFF4D4D50U
#define MMP_SEQ_FSCK 0xE24D4D50U
#define MMP_SEQ_MAX 0xE24D4D4FU

struct disk_mmp {
	le32 mmp_magic, mmp_seq;
	le64 mmp_time;
	uint8_t mmp_nodename[64];
	uint8_t mmp_bdevname[32];
	le16 mmp_check_interval, mmp_pad1;
	le32 mmp_pad2[226];
	le32 mmp_checksum;
};
FIELD_AT(disk_mmp, mmp_checksum, 0x3FC);

static inline bool mmp_has_magic(const struct disk_mmp *block)
{
	return get32(block->mmp_magic) == MMP_MAGIC;
}

#endif
