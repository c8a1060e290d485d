/* fsck2csum's command line. */
#ifndef FSCK_OPTIONS_H
#define FSCK_OPTIONS_H

#include "cli/cli.h"

struct settings {
	bool no, yes, preen;
	bool force, rebuild, verbose, timing;
	bool journal_only, bmap2extent, fixes_only;
	int64_t progress_fd;
	uint64_t superblock;
	uint32_t block_size;
	const char *journal, *undo_file;
};

extern const struct cli_program fsck_program;

/* E2C_INVALID, with a sentence, if options contradict one another. */
errcode_t settings_check(const struct settings *settings);

#endif
