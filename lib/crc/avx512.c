/* crc32c with AVX-512 and VPCLMULQDQ. */
#include "crc/kernel.h"

#ifdef CRC32C_X86
#define TARGET __attribute__((target("sse4.2,pclmul,avx512f,vpclmulqdq")))

#include "crc/avx512.h"

static bool supported(void)
{
	return has_scalar_operations() && __builtin_cpu_supports("avx512f") &&
	       __builtin_cpu_supports("vpclmulqdq");
}

const struct crc32c_kernel crc32c_avx512 = { "avx512", supported, hybrid_update, hybrid_inodes };
#endif
