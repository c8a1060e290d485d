/*
 * Usage: FUZZER SEED COUNT FILE...
 * Stands in for libFuzzer where the inputs are files: runs a target on that many altered copies of
 * each, and prints how many of them ended clean.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include "fuzz/target.h"
#include "harness/random.h"

#define INPUT_MAX 32768U

int main(int argc, char **argv)
{
	static const char likely[] = "0157/.\n=:,\377";
	static uint8_t original[INPUT_MAX + 1], input[INPUT_MAX + 1];
	uint64_t dice;

	if (argc < 4)
		errx(2, "usage: %s SEED COUNT FILE...", argv[0]);
	dice = strtoull(argv[1], NULL, 10);
	LLVMFuzzerInitialize(&argc, &argv);
	for (char **path = argv + 3; *path; path++) {
		FILE *file = fopen(*path, "re");
		size_t size = file ? fread(original, 1, INPUT_MAX, file) : 0;

		if (!size || fclose(file))
			errx(2, "cannot read %s", *path);
		for (unsigned long left = strtoul(argv[2], NULL, 10); left; left--) {
			size_t at = random_below(&dice, size);

			memcpy(input, original, size);
			for (size_t tries = 100; tries && !input[at]; tries--) /* most is padding */
				at = random_below(&dice, size);
			input[at] = (uint8_t)likely[random_below(&dice, sizeof(likely))];
			LLVMFuzzerTestOneInput(input, size + left % 2);
		}
	}
	printf("%lu\n", fuzz_clean_images);
	return 0;
}
