/* tune2csum on a mounted file system. */
#ifndef TUNE2CSUM_MOUNTED_H
#define TUNE2CSUM_MOUNTED_H

#include "job/tune_mounted.h"
#include "options.h"

/* Carries out the plan, or reports `err`, the planning's failure. Gives the exit status. */
int mounted_run(struct cli *cli, const struct tune_options *options, struct mounted_tune *job,
		errcode_t err);

#endif
