/* The inode recipe for many adjacent inodes at once. It gives what csum_verify() would. */
#ifndef CSUM_INODES_H
#define CSUM_INODES_H

#include "csum/csum.h"
#include "disk/inode.h"

#define INODE_BATCH 64U

struct inode_summer {
	uint32_t seed, inode_size;
	/* What each byte of the stored checksum adds to a CRC that takes the inode as it stands. */
	uint32_t stored_share[4][256];
};

void inode_summer_init(struct inode_summer *summer, uint32_t seed, uint32_t inode_size);
/* The right 32-bit value for each of `count` inodes, at most INODE_BATCH. */
void inode_summer_run(const struct inode_summer *summer, const uint8_t *table, uint32_t first_ino,
		      uint32_t count, uint32_t *sums);

static inline bool inode_sum_matches(const struct disk_inode *inode, uint32_t size, uint32_t sum)
{
	return get16(inode->i_checksum_lo) == (uint16_t)sum &&
	       (!INODE_HAS(inode, size, i_checksum_hi) || get16(inode->i_checksum_hi) == sum >> 16);
}

static inline void inode_sum_store(struct disk_inode *inode, uint32_t size, uint32_t sum)
{
	put16(&inode->i_checksum_lo, (uint16_t)sum);
	if (INODE_HAS(inode, size, i_checksum_hi))
		put16(&inode->i_checksum_hi, (uint16_t)(sum >> 16));
}

#endif
