/* The three CRCs of ext4 and jbd2. Each takes and returns the raw register, so calls chain. */
#ifndef CRC_CRC_H
#define CRC_CRC_H

#include "base/util.h"

uint32_t crc32c(uint32_t crc, const void *data, size_t size);
uint16_t crc16(uint16_t crc, const void *data, size_t size);
uint32_t crc32_be(uint32_t crc, const void *data, size_t size);

/*
 * results[i] = crc32c(seed, le64(prefixes[i]) || record i), for adjacent records whose size is a
 * multiple of 64. Several are interleaved, which short inputs need to keep the processor busy.
 */
void crc32c_records(uint32_t seed, const uint64_t *prefixes, const uint8_t *records,
		    size_t record_size, size_t count, uint32_t *results);

#endif
