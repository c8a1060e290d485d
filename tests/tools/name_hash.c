/*
 * Usage: name_hash VERSION [casefold] <NAMES
 * Hashes a name a line, all in one call, and prints them as debugfs does. VERSION is 0 to 5, where
 * the last three take bytes as unsigned.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "dir/hash.h"

#define NAMES_MAX 4096

int main(int argc, char **argv)
{
	static char lines[NAMES_MAX][UINT8_MAX + 2];
	static struct name names[NAMES_MAX];
	unsigned long version = argc > 1 ? strtoul(argv[1], NULL, 10) : 0;
	struct hash_params params = { (enum hash_version)(version % 3), version >= 3, argc > 2 };
	size_t count = 0;

	for (; count < NAMES_MAX && fgets(lines[count], sizeof(lines[count]), stdin); count++)
		names[count] = (struct name){ .bytes = (const uint8_t *)lines[count],
					      .length = (uint8_t)strcspn(lines[count], "\n") };
	if (!feof(stdin))
		errx(2, "too many names");
	hash_names(&params, names, count);
	for (size_t i = 0; i < count; i++)
		printf("Hash of %.*s is 0x%" PRIx32 " (minor 0x%" PRIx32 ")\n",
		       (int)names[i].length, (const char *)names[i].bytes, names[i].major,
		       names[i].minor);
	return 0;
}
