/*
 * Usage: FUZZER SEED COUNT
 * Stands in for libFuzzer, with any compiler: runs a target on that many random inputs, and
 * prints how many of them ended clean.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include "fuzz/damage.h"
#include "fuzz/target.h"
#include "harness/random.h"

int main(int argc, char **argv)
{
	uint8_t input[5 * EDIT_SIZE];
	uint64_t dice;

	if (argc != 3)
		errx(2, "usage: %s SEED COUNT", argv[0]);
	dice = strtoull(argv[1], NULL, 10);
	LLVMFuzzerInitialize(&argc, &argv);
	for (unsigned long left = strtoul(argv[2], NULL, 10); left; left--) {
		random_fill(&dice, input, sizeof(input));
		LLVMFuzzerTestOneInput(
			input, 1 + EDIT_SIZE + random_below(&dice, sizeof(input) - EDIT_SIZE));
	}
	printf("%lu\n", fuzz_clean_images);
	return 0;
}
