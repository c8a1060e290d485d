#include "disk/inode.h"

#define EPOCH_BITS 2U
#define EPOCH_MASK 3U

bool inode_set_sectors(const struct disk_super *super, struct disk_inode *inode, uint64_t sectors)
{
	bool huge = has_feature(super, FEAT_HUGE_FILE);

	if (sectors >> (huge ? 48 : 32))
		return false;
	put32(&inode->i_blocks_lo, (uint32_t)sectors);
	if (huge)
		put16(&inode->i_blocks_high, (uint16_t)(sectors >> 32));
	inode_set_flag(inode, INODE_HUGE_FILE, false);
	return true;
}

void inode_set_owner(struct disk_inode *inode, uint32_t uid, uint32_t gid)
{
	put16(&inode->i_uid, (uint16_t)uid);
	put16(&inode->i_uid_high, (uint16_t)(uid >> 16));
	put16(&inode->i_gid, (uint16_t)gid);
	put16(&inode->i_gid_high, (uint16_t)(gid >> 16));
}

void inode_set_time(le32 *field, le32 *extra, int64_t seconds, uint32_t nanoseconds)
{
	int64_t latest = INT32_MAX + (extra ? (int64_t)EPOCH_MASK << 32 : 0);
	int64_t kept = MAX(MIN(seconds, latest), INT32_MIN);

	put32(field, (uint32_t)kept);
	if (extra)
		put32(extra, nanoseconds << EPOCH_BITS | (uint32_t)((kept - INT32_MIN) >> 32));
}

int64_t inode_time(const le32 *field, const le32 *extra)
{
	int64_t epoch = extra ? get32(*extra) & EPOCH_MASK : 0;

	return (int32_t)get32(*field) + (epoch << 32);
}
