/* The three CRCs in portable C, eight bytes a step. The tables are filled before main starts. */
#include "base/endian.h"
#include "crc/crc.h"
#include "crc/kernel.h"
#include "crc/poly.h"

#define SLICES 8

/* Row n holds what a byte adds to the register when n more bytes follow it. */
struct slices {
	uint32_t row[SLICES][256];
};

static struct slices crc32c_slices, crc16_slices, crc32_be_slices;
uint32_t crc32c_powers[CRC32C_PIECE_MAX / 8 + 1];

static uint32_t feed_byte(const struct slices *table, uint32_t crc, uint8_t byte)
{
	return crc >> 8 ^ table->row[0][(crc ^ byte) & 0xFF];
}

static uint32_t feed(const struct slices *table, uint32_t crc, const uint8_t *data, size_t size)
{
	for (; size >= SLICES; size -= SLICES, data += SLICES) {
		uint32_t head = crc ^ get32(*(const le32 *)data);
		uint32_t rest = table->row[3][data[4]] ^ table->row[2][data[5]] ^
				table->row[1][data[6]] ^ table->row[0][data[7]];

		crc = rest ^ table->row[7][head & 0xFF] ^ table->row[6][head >> 8 & 0xFF] ^
		      table->row[5][head >> 16 & 0xFF] ^ table->row[4][head >> 24];
	}
	for (size_t i = 0; i < size; i++)
		crc = feed_byte(table, crc, data[i]);
	return crc;
}

static void fill_powers(void)
{
	static const uint8_t zeros[8];

	crc32c_powers[1] = 1; /* x^31 */
	for (size_t i = 2; i < ARRAY_SIZE(crc32c_powers); i++)
		crc32c_powers[i] = feed(&crc32c_slices, crc32c_powers[i - 1], zeros, sizeof(zeros));
}

static void fill_later_rows(struct slices *table)
{
	for (size_t row = 1; row < SLICES; row++)
		for (size_t byte = 0; byte < 256; byte++)
			table->row[row][byte] = feed_byte(table, table->row[row - 1][byte], 0);
}

__attribute__((constructor(CRC_TABLES_PRIORITY))) static void fill_tables(void)
{
	for (uint32_t byte = 0; byte < 256; byte++) {
		uint32_t high_first = byte << 24;

		for (int bit = 0; bit < 8; bit++)
			high_first = high_first << 1 ^ (high_first >> 31 ? CRC32_BE_POLY : 0);
		crc32c_slices.row[0][byte] = poly_feed_zeros(CRC32C_POLY, byte, 8);
		crc16_slices.row[0][byte] = poly_feed_zeros(CRC16_POLY, byte, 8);
		/* With its register byte-swapped, a high-bit-first CRC runs on the same loop. */
		crc32_be_slices.row[0][byte] = __builtin_bswap32(high_first);
	}
	fill_later_rows(&crc32c_slices);
	fill_later_rows(&crc16_slices);
	fill_later_rows(&crc32_be_slices);
	fill_powers();
}

uint16_t crc16(uint16_t crc, const void *data, size_t size)
{
	return (uint16_t)feed(&crc16_slices, crc, data, size);
}

uint32_t crc32_be(uint32_t crc, const void *data, size_t size)
{
	return __builtin_bswap32(feed(&crc32_be_slices, __builtin_bswap32(crc), data, size));
}

static uint32_t portable_update(uint32_t crc, const void *data, size_t size)
{
	return feed(&crc32c_slices, crc, data, size);
}

static void portable_inodes(uint32_t seed, const uint8_t *table, size_t inode_size,
			    uint32_t first_ino, size_t count, uint32_t *sums)
{
	for (size_t i = 0; i < count; i++, table += inode_size) {
		size_t head_size = MIN(inode_size, CRC_INODE_SUM_HIGH + 6);
		uint8_t start[8 + CRC_INODE_SUM_HIGH + 6] = { 0 }, *head = start + 8;

		put32((le32 *)start, first_ino + (uint32_t)i);
		memcpy(start + 4, table + CRC_INODE_GENERATION, 4);
		memcpy(head, table, head_size);
		memset(head + CRC_INODE_SUM_LOW, 0, 2);
		if (get16(*(const le16 *)(head + CRC_INODE_EXTRA_SIZE)) >= 4)
			memset(head + CRC_INODE_SUM_HIGH, 0, 2);
		sums[i] = portable_update(portable_update(seed, start, 8 + head_size),
					  table + head_size, inode_size - head_size);
	}
}

static bool always(void)
{
	return true;
}

const struct crc32c_kernel crc32c_portable = {
	.name = "portable",
	.supported = always,
	.update = portable_update,
	.inodes = portable_inodes,
};
