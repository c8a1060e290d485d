/*
 * Arithmetic on CRC registers. A register is a polynomial over GF(2), and feeding it a zero bit
 * multiplies it by x modulo the CRC's generator.
 */
#ifndef CRC_POLY_H
#define CRC_POLY_H

#include "base/util.h"

/* These two take the low bit first, so bit 0 of the register is the highest power. */
#define CRC32C_POLY 0x82F63B78U
#define CRC16_POLY 0xA001U
#define CRC32_BE_POLY 0x04C11DB7U

static inline uint32_t poly_feed_zeros(uint32_t poly, uint32_t crc, size_t bits)
{
	while (bits--)
		crc = crc >> 1 ^ (crc & 1 ? poly : 0);
	return crc;
}

#endif
