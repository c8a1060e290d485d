/* What the command line and the environment ask for. */
#ifndef MKE2CSUM_SETTINGS_H
#define MKE2CSUM_SETTINGS_H

#include "cli/cli.h"
#include "format/profile.h"
#include "job/format.h"

struct settings {
	struct format_options job;
	bool quiet, verbose, has_uuid, has_hash_seed;
	VEC(const char *) extended; /* the lists of -E */
	uint32_t physical_sector;   /* as the environment gives it, or 0 */
};

extern const struct cli_option mkfs_options[];

/* Adds the size, the time, the sectors and the UUIDs to what the options gave. */
errcode_t settings_complete(struct settings *settings, const struct cli *cli);

/* Both ask on a terminal, and without one refuse, if the device holds something. */
errcode_t confirm_device(struct cli *cli, struct device *dev);
errcode_t confirm_journal(struct cli *cli, struct device *dev);

void warn_of_choices(struct cli *cli, const struct settings *settings,
		     const struct format_plan *plan);
/* In place of the summary, for -S. */
void print_rescue(struct cli *cli, const struct format_job *job);
void print_summary(struct cli *cli, const struct settings *settings,
		   const struct format_plan *plan);
void print_stock_summary(const struct settings *settings, const struct format_plan *plan,
			 const struct disk_super *super, const char *uuid);

#endif
