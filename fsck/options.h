/* fsck2csum's command line. */
#ifndef FSCK_OPTIONS_H
#define FSCK_OPTIONS_H

#include "cli/cli.h"
#include "job/fsck.h"

struct settings {
	struct fsck_request request;
	bool verbose, timing, all, debug, check_encoding, has_read_ahead;
	uint64_t read_ahead; /* in bytes */
	const char *name;    /* or NULL: what the output calls the device */
	int64_t progress_fd;
	const char *log_filename, *problem_log;
};

extern const struct cli_program fsck_program;

/* E2C_INVALID, with a sentence, if options contradict one another. Fills in what they imply. */
errcode_t settings_check(struct settings *settings, const char *device);

#endif
