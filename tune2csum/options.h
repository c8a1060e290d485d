/* tune2csum's command line. */
#ifndef TUNE2CSUM_OPTIONS_H
#define TUNE2CSUM_OPTIONS_H

#include "cli/cli.h"
#include "job/tune.h"

enum next_boot_action {
	NEXT_BOOT_NONE,
	NEXT_BOOT_SCHEDULE,
	NEXT_BOOT_LIST,
	NEXT_BOOT_CANCEL,
	NEXT_BOOT_DUE, /* the boot script's question */
};

struct settings {
	struct tune_options job;
	enum next_boot_action next_boot;
	uint32_t log_fd; /* the boot script's log, or 0 */
	bool list, force, quiet, upgrade;
};

extern const struct cli_program tune_program;

/* Whether the job is one that --at-next-boot takes. */
bool settings_can_wait_for_boot(const struct tune_options *job);
/* Finds what no single option can. */
errcode_t settings_check(const struct settings *settings);

#endif
