/* The superblock with the keys of tune2fs -l and dumpe2fs -h. */
#ifndef CLI_LISTING_H
#define CLI_LISTING_H

#include "cli/cli.h"
#include "fs/volume.h"

errcode_t listing_show_super(struct cli *cli, const struct volume *vol);

#endif
