/*
 * Usage: judge_losses FSCK2CSUM_ARGUMENT...
 * Judges the preview and the list of losses for the image in such a command, and prints the length
 * of the list. Of the options only -b and -B count. It never writes, and passes over what it cannot
 * open.
 */
#include <stdio.h>
#include <time.h>

#include "fuzz/losses.h"

int main(int argc, char **argv)
{
	struct fsck_request request = { .now = time(NULL) };
	struct device *dev = NULL;

	for (int i = 1; i + 1 < argc; i++)
		if (!strcmp(argv[i], "-b"))
			request.backup.block = strtoull(argv[i + 1], NULL, 0);
		else if (!strcmp(argv[i], "-B"))
			request.backup.block_size = (uint32_t)strtoul(argv[i + 1], NULL, 0);
	if (argc > 1 && !device_open(argv[argc - 1], &(struct device_options){ 0 }, &dev))
		printf("%zu\n", judge_losses(dev, request));
	(void)device_close(dev);
	return 0;
}
