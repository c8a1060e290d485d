/*
 * e2fsprogs' names. Called through a link with one of them, a program takes that tool's defaults,
 * and prints what that tool's callers parse. Such text is never translated.
 */
#ifndef CLI_STOCK_H
#define CLI_STOCK_H

#include <stdio.h>

#include "base/util.h"

enum stock_tool {
	STOCK_MKE2FS,
	STOCK_TUNE2FS,
	STOCK_E2LABEL,
	STOCK_DUMPE2FS,
	STOCK_E2FSCK,
	STOCK_DEBUGFS,
};

struct stock_name {
	const char *name;
	const char *program; /* ours, to which the link leads */
	enum stock_tool tool;
	bool greets;	  /* it prints its version line whatever the options are */
	const char *type; /* of file system, if the name implies one */
};

/* The row for a program of ours that was started as `argv0`, or NULL under its own name. */
const struct stock_name *stock_name_find(const char *program, const char *argv0);

static inline bool stock_is(const struct stock_name *stock, enum stock_tool tool)
{
	return stock && stock->tool == tool;
}

/* The version line, on the stream where the tool prints it as it starts. NULL prints nothing. */
void stock_print_banner(const struct stock_name *stock);
/* What -V prints. */
void stock_print_version(const struct stock_name *stock);
/* Bytes from the disk, on standard output: as they are for a program, and escaped for a terminal.
 */
void stock_print_bytes(const void *bytes, size_t size);
/*
 * For a command that is suggested: the path to give in place of a program's bare name, or NULL if
 * that will do. It is a string to free().
 */
char *stock_path_for(const struct stock_name *stock, const char *program);

#endif
