/* Quota files: a header, then a radix tree over the bytes of an id, whose leaves hold records. */
#ifndef DISK_QUOTA_H
#define DISK_QUOTA_H

#include "disk/super.h"

#define QUOTA_BLOCK_SIZE 1024U /* whatever the file system's is; also the unit of space limits */
#define QUOTA_ROOT_BLOCK 1U
#define QUOTA_TREE_DEPTH 4U
#define QUOTA_FANOUT 256U
#define QUOTA_VERSION 1U /* version 0 has the narrow records */
#define QUOTA_DEFAULT_GRACE (7U * 24 * 60 * 60)

struct disk_quota_header {
	le32 dqh_magic, dqh_version;
	le32 dqi_bgrace, dqi_igrace, dqi_flags;
	le32 dqi_blocks, dqi_free_blk;
	le32 dqi_free_entry; /* the first leaf with room */
};

struct disk_quota_leaf {
	le32 dqdh_next_free, dqdh_prev_free;
	le16 dqdh_entries, dqdh_pad1;
	le32 dqdh_pad2;
};
SIZE_IS(disk_quota_leaf, 16);

/* All zeros is a free slot, so a record with nothing in it has a dqb_itime of 1. */
struct disk_quota_record {
	le32 dqb_id, dqb_pad;
	le64 dqb_ihardlimit, dqb_isoftlimit, dqb_curinodes;
	le64 dqb_bhardlimit, dqb_bsoftlimit, dqb_curspace;
	le64 dqb_btime, dqb_itime;
};
SIZE_IS(disk_quota_record, 72);

struct disk_quota_record_v0 {
	le32 dqb_id;
	le32 dqb_ihardlimit, dqb_isoftlimit, dqb_curinodes;
	le32 dqb_bhardlimit, dqb_bsoftlimit;
	le64 dqb_curspace;
	le64 dqb_btime, dqb_itime;
};
SIZE_IS(disk_quota_record_v0, 48);

static inline uint32_t quota_magic(enum quota_type type)
{
	static const uint32_t magics[QUOTA_TYPES] = { 0xD9C01F11U, 0xD9C01927U, 0xD9C03F14U };

	return magics[type];
}

#endif
