/* The file system named on the command line, and what there is to say about it. */
#ifndef CLI_TARGET_H
#define CLI_TARGET_H

#include "cli/report.h"
#include "job/target.h"

/* Not yet open. */
static inline struct target cli_target(const struct cli *cli)
{
	return (struct target){ cli->device, &cli->runtime };
}

static inline enum cli_written cli_target_written(const struct target *target)
{
	return target_was_written(target) ? WRITTEN_SOME : WRITTEN_NOTHING;
}

/*
 * Call it before closing the target. If that is a whole disk, cli_fail() lists its partitions, and
 * if it is mounted, no repair is suggested.
 */
void cli_note_partitions(struct cli *cli, const struct target *target);
/* If the disk has bad sectors, makes copying it the advice, in place of any command to run next. */
void cli_advise_copy(const struct target *target, struct cli_failure *failure);
/* Says so if the job changed an external journal, which the undo file of `dev` cannot cover. */
void cli_report_journal_undo(struct cli *cli, const struct device *dev);

#endif
