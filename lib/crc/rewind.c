/* A zero bit multiplies the register by x, which has an inverse, so zeros can be taken back. */
#include "crc/crc.h"
#include "crc/poly.h"

#define POLY_ONE 0x80000000U

static uint32_t multiply(uint32_t a, uint32_t b)
{
	uint32_t product = 0;

	for (; a; a <<= 1, b = poly_feed_zeros(CRC32C_POLY, b, 1))
		product ^= a & POLY_ONE ? b : 0;
	return product;
}

uint32_t crc32c_rewind(uint32_t crc, size_t zeros)
{
	uint32_t step = POLY_ONE;

	/* The top bit shows whether the last step forward added the generator. */
	for (int bit = 0; bit < 8; bit++)
		step = step & POLY_ONE ? (step ^ CRC32C_POLY) << 1 | 1 : step << 1;
	for (; zeros; zeros >>= 1, step = multiply(step, step))
		if (zeros & 1)
			crc = multiply(crc, step);
	return crc;
}
