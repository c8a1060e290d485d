/* The implementations of crc32c, and the choice among them. */
#ifndef CRC_KERNEL_H
#define CRC_KERNEL_H

#include "crc/crc.h"

/* Names the kernel to use. One that is unknown or cannot run here is ignored. */
#define CRC32C_KERNEL_VARIABLE "E2CSUM_CRC32C"

/* Tables are filled, and then the kernel is chosen, before main. Neither changes afterwards. */
#define CRC_TABLES_PRIORITY 200
#define CRC_CHOICE_PRIORITY 201

struct crc32c_kernel {
	const char *name;
	bool (*supported)(void);
	uint32_t (*update)(uint32_t crc, const void *data, size_t size);
	void (*inodes)(uint32_t seed, const uint8_t *table, size_t inode_size, uint32_t first_ino,
		       size_t count, uint32_t *sums);
};

extern const struct crc32c_kernel crc32c_portable;

#if defined(__x86_64__)
#define CRC32C_X86
extern const struct crc32c_kernel crc32c_sse42, crc32c_avx2, crc32c_avx512;
#elif defined(__AARCH64EL__) && (!defined(__clang__) || __clang_major__ >= 16)
#define CRC32C_ARM
extern const struct crc32c_kernel crc32c_armv8;
#endif

/* Entry n is x^(64n - 33), which moves a register past n 8-byte words when it is multiplied in. */
#define CRC32C_PIECE_MAX ((size_t)32768)
extern uint32_t crc32c_powers[CRC32C_PIECE_MAX / 8 + 1];

/* Those built for this architecture, fastest first, and then NULL. */
extern const struct crc32c_kernel *const crc32c_kernels[];

/* The fastest of `kernels` that runs here and passes a self-test; `wanted` may name another. */
const struct crc32c_kernel *crc32c_choose(const struct crc32c_kernel *const *kernels,
					  const char *wanted);

#endif
