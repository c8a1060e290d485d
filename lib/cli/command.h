/* Every command that we suggest is put together here, ready to be pasted into a shell. */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include "cli/cli.h"

#define COMMAND_OPERANDS_MAX 2

struct suggestion {
	/*
	 * A program and the options that it needs, as shell text of our own, such as
	 * "fsck2csum -f". The user's options follow, in that program's spelling.
	 */
	const char *start;
	/* Instead, the user's whole command comes first, and `start`, if any, is added to it. */
	bool again;
	bool without_extras; /* leave out -D and -E, which `start` forbids or must precede */
	const char *operands[COMMAND_OPERANDS_MAX]; /* the user's device if there are none */
};

/* A string to free(), or NULL if nothing is suggested or there is no memory. */
char *command_text(const struct cli *cli, const struct suggestion *suggestion);
/* The same for just the name of the file system at `offset` in `path`. */
char *command_device(const char *path, uint64_t offset);

#endif
