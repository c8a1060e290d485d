/* tune2csum's command line. */
#ifndef TUNE2CSUM_OPTIONS_H
#define TUNE2CSUM_OPTIONS_H

#include "cli/cli.h"
#include "job/tune.h"

struct settings {
	struct tune_options job;
	bool list, force, quiet;
};

extern const struct cli_program tune_program;

/* Finds what no single option can. */
errcode_t settings_check(const struct settings *settings);

#endif
