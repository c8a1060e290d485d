/* Chooses the crc32c kernel. A wrong one would sign a whole disk wrongly, so it is tested first. */
#include <stdlib.h>

#include "crc/crc.h"
#include "crc/kernel.h"

#define SAMPLE_SIZE 4200
#define SAMPLE_INODES 9

const struct crc32c_kernel *const crc32c_kernels[] = {
#if defined(CRC32C_X86)
	&crc32c_avx512,	  &crc32c_avx2, &crc32c_sse42,
#elif defined(CRC32C_ARM)
&crc32c_armv8,
#endif
	&crc32c_portable, NULL,
};

static struct crc32c_kernel chosen;
uint32_t (*crc32c_update)(uint32_t crc, const void *data, size_t size);

static bool updates_agree(const struct crc32c_kernel *kernel, const uint8_t *sample)
{
	static const uint16_t sizes[] = {
		7, 63, 100, 255, 400, 500, 1020, 2047, 4084, SAMPLE_SIZE
	};

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		if (kernel->update(~0U, sample, sizes[i]) !=
		    crc32c_portable.update(~0U, sample, sizes[i]))
			return false;
	return true;
}

static bool inodes_agree(const struct crc32c_kernel *kernel, const uint8_t *sample, size_t size)
{
	uint32_t found[SAMPLE_INODES];
	uint32_t expected[SAMPLE_INODES];

	kernel->inodes(~0U, sample, size, 12, SAMPLE_INODES, found);
	crc32c_portable.inodes(~0U, sample, size, 12, SAMPLE_INODES, expected);
	return !memcmp(found, expected, sizeof(found));
}

static bool is_usable(const struct crc32c_kernel *kernel)
{
	uint8_t sample[SAMPLE_SIZE];

	if (!kernel->supported())
		return false;
	for (uint32_t i = 0; i < SAMPLE_SIZE; i++)
		sample[i] = (uint8_t)(i * i * 0x9E3779B9U >> 24);
	/* Zeros at the end of a block or of an inode take paths of their own. */
	memset(sample + 3400, 0, 4084 - 3400);
	for (size_t i = 0; i < 4; i++)
		memset(sample + 256 * i + 160, 0, 256 - 160);
	return updates_agree(kernel, sample) && inodes_agree(kernel, sample, 128) &&
	       inodes_agree(kernel, sample, 256);
}

const struct crc32c_kernel *crc32c_choose(const struct crc32c_kernel *const *kernels,
					  const char *wanted)
{
	for (size_t i = 0; wanted && kernels[i]; i++)
		if (!strcmp(kernels[i]->name, wanted) && is_usable(kernels[i]))
			return kernels[i];
	for (size_t i = 0; kernels[i]; i++)
		if (is_usable(kernels[i]))
			return kernels[i];
	return &crc32c_portable;
}

__attribute__((constructor(CRC_CHOICE_PRIORITY))) static void choose_at_start(void)
{
	chosen = *crc32c_choose(crc32c_kernels, getenv(CRC32C_KERNEL_VARIABLE));
	crc32c_update = chosen.update;
}

void crc32c_inodes(uint32_t seed, const uint8_t *table, size_t inode_size, uint32_t first_ino,
		   size_t count, uint32_t *sums)
{
	chosen.inodes(seed, table, inode_size, first_ino, count, sums);
}
