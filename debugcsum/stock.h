/* Under the name debugfs: the commands whose output scripts parse, in debugfs's layout. */
#ifndef DEBUGCSUM_STOCK_H
#define DEBUGCSUM_STOCK_H

#include "commands.h"

/* These take the place of the commands of the same name. It ends with a NULL name. */
extern const struct command stock_commands[];

struct stock_time {
	char text[64];
};

/* In local time, by a format of strftime(). */
struct stock_time stock_time(int64_t seconds, const char *format);

command_fn stock_stat, stock_blocks, stock_ea_list;

#endif
