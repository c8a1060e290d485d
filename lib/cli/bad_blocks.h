/* What fsck2csum and mke2csum share of their options for bad blocks. */
#ifndef CLI_BAD_BLOCKS_H
#define CLI_BAD_BLOCKS_H

#include "cli/cli.h"
#include "fs/system/bad_blocks.h"

/* Takes each -c. The field is an enum surface_depth. */
option_fn bad_blocks_take_depth;
/*
 * Takes a file as badblocks writes it, with a decimal block number on each line. The field is a
 * u64_vec, which is added to. Empty lines and comments after # are passed over.
 */
option_fn bad_blocks_take_file;

/* A line or a "bad_blocks" record. */
void bad_blocks_show(struct cli *cli, const struct bad_blocks_change *change);

#endif
