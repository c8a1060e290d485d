/* Checks each crc32c kernel and names the one in use. It needs only libc, so it cross-compiles. */
#include <stdio.h>

#include "harness/crc_reference.h"

int main(int argc, char **argv)
{
	size_t alignments = argc > 1 ? strtoul(argv[1], NULL, 10) : 0;

	for (const struct crc32c_kernel *const *kernel = crc32c_kernels; *kernel; kernel++)
		if ((*kernel)->update == crc32c_update)
			printf("in use: %s\n", (*kernel)->name);
	for (const struct crc32c_kernel *const *kernel = crc32c_kernels; *kernel; kernel++)
		if (alignments && (*kernel)->supported())
			printf("%s: %s\n", (*kernel)->name,
			       kernel_is_right(*kernel, alignments) ? "right" : "WRONG");
	return 0;
}
