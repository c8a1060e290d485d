/* What the command line and the environment ask for. */
#ifndef MKE2CSUM_SETTINGS_H
#define MKE2CSUM_SETTINGS_H

#include "cli/cli.h"
#include "format/profile.h"
#include "job/format.h"

struct settings {
	struct format_options job;
	bool quiet, verbose, has_uuid, has_hash_seed;
};

/* The profile of the file that MKE2FS_CONFIG names. A zeroed one is empty. */
struct config {
	struct profile profile;
	VEC(struct usage) usages;
	byte_vec text; /* the names and feature lists point into it */
};

extern const struct cli_option mkfs_options[];
/* The keys of a section of the file, which fill a struct usage. */
extern const struct cli_option config_keys[];

/* Adds the size, the time and the UUIDs to what the options gave. */
errcode_t settings_complete(struct settings *settings, const struct cli *cli);

/* Warns of the keys that it passes over. Release the config whatever this returns. */
errcode_t config_read(struct config *config, struct cli *cli, const char *path);
void config_release(struct config *config);

/* Both ask on a terminal, and without one refuse, if the device holds something. */
errcode_t confirm_device(struct cli *cli, const struct device *dev);
errcode_t confirm_journal(struct cli *cli, struct device *dev);

void warn_of_choices(struct cli *cli, const struct format_request *request,
		     const struct format_design *design);
void print_summary(struct cli *cli, const struct settings *settings,
		   const struct format_plan *plan);

#endif
