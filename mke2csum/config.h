/* The configuration file that MKE2FS_CONFIG names, or under mke2fs's names the system's. */
#ifndef MKE2CSUM_CONFIG_H
#define MKE2CSUM_CONFIG_H

#include "config_file.h"
#include "settings.h"

/* Start one zeroed but for its first two members. The settings come to point into the rest. */
struct config {
	struct cli *cli;
	struct settings *settings;

	struct config_file file;
	struct profile profile;
	VEC(struct usage) usages;
	const char *journal_location;
	struct arguments arguments;
};

/*
 * Adds the file, if there is one, to the complete settings, and warns of what it passes over.
 * Release the config whatever this returns.
 */
errcode_t config_apply(struct config *config);
void config_release(struct config *config);

#endif
