/* tune2csum's command line. */
#ifndef TUNE2CSUM_OPTIONS_H
#define TUNE2CSUM_OPTIONS_H

#include "cli/cli.h"
#include "convert/convert.h"

struct settings {
	struct convert_request request;
	const char *undo_file;
	bool list, force, clear_mmp, quiet;
};

extern const struct cli_program tune_program;

/* Whether anything but a listing or clear_mmp is asked for. */
bool settings_change_something(const struct settings *settings);
/* Finds what no single option can. */
errcode_t settings_check(const struct settings *settings);

#endif
