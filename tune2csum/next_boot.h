/* --at-next-boot. */
#ifndef TUNE2CSUM_NEXT_BOOT_H
#define TUNE2CSUM_NEXT_BOOT_H

#include "options.h"

/* Does what settings->next_boot says, and gives the exit status. */
int next_boot_run(struct cli *cli, const struct settings *settings);

#endif
