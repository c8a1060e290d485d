/* The file system named on the command line: its device, its volume, and our hold on both. */
#ifndef CLI_TARGET_H
#define CLI_TARGET_H

#include "cli/report.h"
#include "fs/system/mmp.h"
#include "fs/volume.h"
#include "io/open.h"

struct target_options {
	struct device_options device;
	uint32_t flags; /* enum open_flags */
	bool overlay;	/* for a dry run: writes succeed, and stay in memory */
	bool skip_mmp;	/* for clear_mmp, and to call target_protect() later */
	/* For the checker: go on unprotected if the MMP block is damaged and nobody holds it. */
	bool allow_damaged_mmp;
};

/* Do not move one while it is open. A zeroed one is closed. */
struct target {
	struct device *dev;  /* the top layer; the caller may push and pop more */
	struct device *disk; /* what device_open() gave */
	struct volume vol;
	struct mmp *mmp; /* NULL unless held */
	struct target_options options;
	struct cli *cli;
	bool foreign; /* after E2C_NOT_EXT: it is known to be something else */
	bool written; /* set on closing */
};

/*
 * Opens cli->device behind the guards and then its volume, and takes the MMP block if it is to be
 * written. If only the volume fails, target->dev stays open for a search of the backups. Close
 * the target whatever this returns.
 */
errcode_t target_open(struct target *target, struct cli *cli, const struct target_options *options);
/*
 * Takes the MMP block of target->vol, if it has one that we may write and do not hold yet. It is
 * for a volume that the caller opened or mended; the caller reads that again afterwards.
 */
errcode_t target_protect(struct target *target);
/* For E2C_NOT_EXT: yields it again, with a text that says what the device holds instead. */
errcode_t target_identify(struct target *target);
/* For struct cli_failure. It still answers after closing. */
enum cli_written target_written(const struct target *target);
/* Says so if the job changed an external journal, which the undo file of `dev` cannot cover. */
void cli_report_journal_undo(struct cli *cli, const struct device *dev);
/* Flushes, gives the MMP block back and closes. Yields `err` and its text, or else its own. */
errcode_t target_close(struct target *target, errcode_t err);

#endif
