/* Using the sums of crc32c_inodes(), which are those that csum_verify() would compute. */
#ifndef CSUM_INODES_H
#define CSUM_INODES_H

#include "crc/crc.h"
#include "csum/csum.h"
#include "disk/inode.h"

FIELD_AT(disk_inode, i_generation, CRC_INODE_GENERATION);
FIELD_AT(disk_inode, i_checksum_lo, CRC_INODE_SUM_LOW);
FIELD_AT(disk_inode, i_extra_isize, CRC_INODE_EXTRA_SIZE);
FIELD_AT(disk_inode, i_checksum_hi, CRC_INODE_SUM_HIGH);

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
