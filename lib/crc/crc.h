/* The three CRCs of ext4 and jbd2. Each takes and returns the raw register, so calls chain. */
#ifndef CRC_CRC_H
#define CRC_CRC_H

#include "base/util.h"

/* The chosen kernel's. Calling it directly saves a jump, which short inputs notice. */
extern uint32_t (*crc32c_update)(uint32_t crc, const void *data, size_t size);

static inline uint32_t crc32c(uint32_t crc, const void *data, size_t size)
{
	return crc32c_update(crc, data, size);
}

/* The register as it was before it was fed so many zero bytes. */
uint32_t crc32c_rewind(uint32_t crc, size_t zeros);

uint16_t crc16(uint16_t crc, const void *data, size_t size);
uint32_t crc32_be(uint32_t crc, const void *data, size_t size);

/* Where the fields that its checksum treats specially lie in an inode. */
#define CRC_INODE_GENERATION 0x64U
#define CRC_INODE_SUM_LOW 0x7CU
#define CRC_INODE_EXTRA_SIZE 0x80U
#define CRC_INODE_SUM_HIGH 0x82U

/*
 * The 32-bit checksums of adjacent inodes, whose size is a power of two from 128 on. Several are
 * interleaved, which such short inputs need to keep the processor busy.
 */
void crc32c_inodes(uint32_t seed, const uint8_t *table, size_t inode_size, uint32_t first_ino,
		   size_t count, uint32_t *sums);

#endif
