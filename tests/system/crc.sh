# shellcheck shell=bash
# The choice of crc32c kernel, and the kernel of another architecture.

test_the_environment_forces_a_kernel() {
	expect_equal "$(E2CSUM_CRC32C=portable crc_kernels)" 'in use: portable'
	expect_equal "$(E2CSUM_CRC32C=unknown crc_kernels)" "$(env -u E2CSUM_CRC32C crc_kernels)"
}

test_armv8_under_qemu() {
	need aarch64-linux-gnu-gcc qemu-aarch64
	aarch64-linux-gnu-gcc -O2 -static -I "$SOURCE/lib" -I "$SOURCE/tests" -o arm \
		"$SOURCE/tests/tools/crc_kernels.c" "$SOURCE"/lib/crc/*.c
	expect_status 0 env -u E2CSUM_CRC32C qemu-aarch64 ./arm 16
	expect_output 'in use: armv8'
	expect_output 'armv8: right'
}
