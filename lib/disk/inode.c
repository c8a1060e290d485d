/* Inode fields whose encoding has limits: sizes, block counts, owners and times. */
#include "disk/inode.h"

#define EPOCH_BITS 2U
#define EPOCH_MASK 3U

/* The indirect blocks of a file without holes that reaches at least the second level. */
static uint64_t indirect_blocks(uint64_t blocks, uint64_t fanout)
{
	uint64_t first_level = div_round_up(blocks - DIRECT_BLOCKS, fanout);
	uint64_t second_level = div_round_up(first_level - 1, fanout);

	return first_level + second_level + (second_level > 1);
}

/* Without huge_file, i_blocks must be able to count a file of that size, had it no holes. */
uint64_t inode_size_limit(const struct disk_super *super, bool extents)
{
	uint32_t log = get32(super->s_log_block_size), block_bits = 10 + log;
	uint64_t fanout = UINT64_C(256) << log;
	uint64_t reach = DIRECT_BLOCKS + fanout * (1 + fanout * (1 + fanout));
	uint64_t countable =
		has_feature(super, FEAT_HUGE_FILE) ? UINT64_MAX : UINT32_MAX >> (log + 1);

	if (extents)
		return MIN(UINT32_MAX, countable) << block_bits;
	if (reach + indirect_blocks(reach, fanout) <= countable)
		return reach << block_bits;
	return (countable - indirect_blocks(countable, fanout)) << block_bits;
}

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

void inode_set_device(struct disk_inode *inode, uint32_t major, uint32_t minor)
{
	uint32_t number = (minor & 0xFF) | major << 8 | (minor >> 8) << 20;

	/* Small numbers keep the 16-bit form that old readers know. */
	put32(&inode->i_block[number > UINT16_MAX], number);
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
