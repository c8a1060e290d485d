/* The CRCs a bit at a time, and a check of a crc32c kernel against that. It needs only libc. */
#ifndef HARNESS_CRC_REFERENCE_H
#define HARNESS_CRC_REFERENCE_H

#include <stdlib.h>

#include "crc/kernel.h"
#include "harness/random.h"

#define REFERENCE_CRC32C 0x82F63B78U

static inline uint32_t reference_crc(uint32_t poly, uint32_t crc, const uint8_t *data, size_t size)
{
	for (size_t bit = 0; bit < size * 8; bit++)
		crc = crc >> 1 ^ ((crc ^ data[bit / 8] >> bit % 8) & 1 ? poly : 0);
	return crc;
}

/* Every `stride`th size up to `longest`. Returns the first that is wrong, or SIZE_MAX. */
static inline size_t first_wrong_size(const struct crc32c_kernel *kernel, size_t alignment,
				      size_t longest, size_t stride)
{
	uint64_t random = alignment;
	uint8_t *buffer = aligned_alloc(64, round_up(alignment + longest + stride, 64));
	uint32_t seed = (uint32_t)random_next(&random);
	uint32_t expected = seed;
	size_t size = 0;

	if (!buffer)
		return 0;
	random_fill(&random, buffer + alignment, longest + stride);
	while (size <= longest && kernel->update(seed, buffer + alignment, size) == expected) {
		expected = reference_crc(REFERENCE_CRC32C, expected, buffer + alignment + size,
					 stride);
		size += stride;
	}
	free(buffer);
	return size <= longest ? size : SIZE_MAX;
}

/* Blocks that end in zeros, but for one byte that a kernel must not overlook. */
static inline bool padded_are_right(const struct crc32c_kernel *kernel, size_t size)
{
	uint64_t random = size;
	uint8_t block[4096];

	for (size_t live = 0; live <= size; live += 31) {
		memset(block, 0, sizeof(block));
		random_fill(&random, block, live % 2 ? live : MIN(live, 20));
		if (live)
			block[live - 1] = 0x80;
		if (kernel->update(5, block, size) !=
		    reference_crc(REFERENCE_CRC32C, 5, block, size))
			return false;
	}
	return true;
}

static inline uint32_t reference_inode_sum(uint32_t crc, const uint8_t *inode, size_t size,
					   uint32_t ino)
{
	bool has_high = size > 128 && (inode[128] >= 4 || inode[129]);

	for (size_t byte = 0; byte < 4; byte++)
		crc = reference_crc(REFERENCE_CRC32C, crc, &(uint8_t){ (uint8_t)(ino >> 8 * byte) },
				    1);
	crc = reference_crc(REFERENCE_CRC32C, crc, inode + 100, 4);
	for (size_t at = 0; at < size; at++) {
		bool is_sum = at / 2 == 124 / 2 || (has_high && at / 2 == 130 / 2);

		crc = reference_crc(REFERENCE_CRC32C, crc, &(uint8_t){ is_sum ? 0 : inode[at] }, 1);
	}
	return crc;
}

/* With `stray` below the table's size, the inodes end in zeros but for that byte. */
static inline bool inodes_are_right(const struct crc32c_kernel *kernel, size_t size, size_t count,
				    size_t stray)
{
	uint64_t random = size + count;
	uint8_t table[9 * 2048];
	uint32_t sums[9 + 1] = { 0 };

	random_fill(&random, table, sizeof(table));
	for (size_t i = 0; size > 128 && i < count; i++) {
		table[i * size + 128] = (uint8_t)(i % 6);
		table[i * size + 129] = i == 6;
		if (stray < sizeof(table))
			memset(table + i * size + 160, 0, size - 160);
	}
	if (stray < sizeof(table))
		table[stray] = 1;
	kernel->inodes(0x12345678, table, size, UINT32_MAX - 8, count, sums);
	for (uint32_t i = 0; i < count; i++)
		if (sums[i] !=
		    reference_inode_sum(0x12345678, table + i * size, size, UINT32_MAX - 8 + i))
			return false;
	return !sums[count];
}

/* All sizes up to a block and a bit at `alignments` offsets, then large ones, then inodes. */
static inline bool kernel_is_right(const struct crc32c_kernel *kernel, size_t alignments)
{
	bool right = first_wrong_size(kernel, 3, 140000, 509) == SIZE_MAX &&
		     first_wrong_size(kernel, 0, 140000, 4096) == SIZE_MAX &&
		     padded_are_right(kernel, 1024) && padded_are_right(kernel, 4084) &&
		     padded_are_right(kernel, 4096);

	for (size_t alignment = 0; alignment < alignments; alignment++)
		right = right && first_wrong_size(kernel, alignment, 4200, 1) == SIZE_MAX;
	for (size_t size = 128; size <= 2048; size *= 2)
		for (size_t count = 0; count <= 9; count++)
			right = right && inodes_are_right(kernel, size, count, SIZE_MAX) &&
				inodes_are_right(kernel, size, count, 0);
	for (size_t stray = 0; stray < 5 * 256; stray += 3)
		right = right && inodes_are_right(kernel, 256, 5, stray);
	return right;
}

#endif
