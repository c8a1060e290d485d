/* What tune2csum prints, in words or as JSON. */
#ifndef TUNE2CSUM_SHOW_H
#define TUNE2CSUM_SHOW_H

#include "cli/report.h"
#include "convert/convert.h"
#include "job/system_files.h"

/* What a dry run would do, or what was done. */
void show_report(struct cli *cli, const struct convert_report *report, bool dry_run);
/* What the next boot would do. Unless `counted`, its amounts are rough or missing. */
void show_scheduled_plan(struct cli *cli, const struct convert_report *report, bool counted);
/* What a new file system has beyond the result. `program` starts the command that adds it. */
void show_shortfall(struct cli *cli, const struct convert_report *report, const char *program);
/* show_report() with that. */
void show_upgrade(struct cli *cli, const struct convert_report *report, bool dry_run);
/* What would stop the next boot. The last two are those of struct boot_change. */
errcode_t show_boot_hazards(struct cli *cli, const struct convert_report *report,
			    const struct system_files *own, const char *device);
/* The same for a job that the next boot runs, on the root that is mounted on `top`. */
errcode_t show_scheduled_hazards(struct cli *cli, const struct convert_report *report,
				 const char *top, const char *device);
/* The findings or the directories for which the job was refused. */
errcode_t show_obstacles(struct cli *cli, const struct conversion *job);

#endif
