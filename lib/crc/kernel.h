/* The implementations of crc32c, and the choice among them. */
#ifndef CRC_KERNEL_H
#define CRC_KERNEL_H

#include "base/util.h"

/* Names the kernel to use. One that is unknown or cannot run here is ignored. */
#define CRC32C_KERNEL_VARIABLE "E2CSUM_CRC32C"

/* Tables are filled, and then the kernel is chosen, before main. Neither changes afterwards. */
#define CRC_TABLES_PRIORITY 200
#define CRC_CHOICE_PRIORITY 201

struct crc32c_kernel {
	const char *name;
	bool (*supported)(void);
	uint32_t (*update)(uint32_t crc, const void *data, size_t size);
	void (*records)(uint32_t seed, const uint64_t *prefixes, const uint8_t *records,
			size_t record_size, size_t count, uint32_t *results);
};

extern const struct crc32c_kernel crc32c_portable;

/* Those built for this architecture, fastest first, and then NULL. */
extern const struct crc32c_kernel *const crc32c_kernels[];

/* The fastest of `kernels` that runs here and passes a self-test; `wanted` may name another. */
const struct crc32c_kernel *crc32c_choose(const struct crc32c_kernel *const *kernels,
					  const char *wanted);
const struct crc32c_kernel *crc32c_in_use(void);

#endif
