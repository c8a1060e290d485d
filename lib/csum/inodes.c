#include "csum/inodes.h"

#include "crc/crc.h"

/* The CRC, from 0, of one byte followed by `after` zeros. */
static uint32_t lone_byte(uint8_t byte, uint32_t after)
{
	static const uint8_t zeros[256];
	uint32_t crc = crc32c(0, &byte, 1);

	for (; after; after -= MIN(after, 256U))
		crc = crc32c(crc, zeros, MIN(after, 256U));
	return crc;
}

void inode_summer_init(struct inode_summer *summer, uint32_t seed, uint32_t inode_size)
{
	*summer = (struct inode_summer){ .seed = seed, .inode_size = inode_size };
	for (uint32_t byte = 0; byte < 4; byte++) {
		uint32_t half = byte < 2 ? offsetof(struct disk_inode, i_checksum_lo)
					 : offsetof(struct disk_inode, i_checksum_hi);
		uint32_t place = half + byte % 2, *share = summer->stored_share[byte];

		for (uint32_t value = 1; value < 256 && place < inode_size; value++) {
			uint32_t rest = value & (value - 1);

			share[value] = rest ? share[rest] ^ share[value ^ rest]
					    : lone_byte((uint8_t)value, inode_size - place - 1);
		}
	}
}

void inode_summer_run(const struct inode_summer *summer, const uint8_t *table, uint32_t first_ino,
		      uint32_t count, uint32_t *sums)
{
	size_t size = summer->inode_size;
	uint64_t owners[INODE_BATCH] = { 0 };

	for (uint32_t i = 0; i < count; i++) {
		const struct disk_inode *inode = (const void *)(table + i * size);

		owners[i] = (uint64_t)get32(inode->i_generation) << 32 | (first_ino + i);
	}
	crc32c_records(summer->seed, owners, table, size, count, sums);
	/* A CRC is linear, so taking the stored bytes' share out equals zeroing them. */
	for (uint32_t i = 0; i < count; i++) {
		const struct disk_inode *inode = (const void *)(table + i * size);

		sums[i] ^= summer->stored_share[0][inode->i_checksum_lo.b[0]] ^
			   summer->stored_share[1][inode->i_checksum_lo.b[1]];
		if (INODE_HAS(inode, summer->inode_size, i_checksum_hi))
			sums[i] ^= summer->stored_share[2][inode->i_checksum_hi.b[0]] ^
				   summer->stored_share[3][inode->i_checksum_hi.b[1]];
	}
}
