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

static inline bool records_are_right(const struct crc32c_kernel *kernel, size_t size, size_t count)
{
	uint64_t random = size + count;
	uint8_t records[9 * 1024];
	uint64_t prefixes[9];
	uint32_t results[9 + 1] = { 0 };

	random_fill(&random, records, sizeof(records));
	random_fill(&random, prefixes, sizeof(prefixes));
	kernel->records(0x12345678, prefixes, records, size, count, results);
	for (size_t i = 0; i < count; i++) {
		uint32_t crc = 0x12345678;

		for (size_t byte = 0; byte < 8; byte++)
			crc = reference_crc(REFERENCE_CRC32C, crc,
					    &(uint8_t){ (uint8_t)(prefixes[i] >> 8 * byte) }, 1);
		if (results[i] != reference_crc(REFERENCE_CRC32C, crc, records + i * size, size))
			return false;
	}
	return !results[count];
}

/* All sizes up to a block and a bit at `alignments` offsets, then large ones, then records. */
static inline bool kernel_is_right(const struct crc32c_kernel *kernel, size_t alignments)
{
	bool right = first_wrong_size(kernel, 3, 140000, 509) == SIZE_MAX &&
		     first_wrong_size(kernel, 0, 140000, 4096) == SIZE_MAX;

	for (size_t alignment = 0; alignment < alignments; alignment++)
		right = right && first_wrong_size(kernel, alignment, 4200, 1) == SIZE_MAX;
	for (size_t size = 64; size <= 1024; size *= 2)
		for (size_t count = 0; count <= 9; count++)
			right = right && records_are_right(kernel, size, count);
	return right;
}

#endif
