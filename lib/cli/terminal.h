/* What needs a person at a terminal: colour and questions. */
#ifndef CLI_TERMINAL_H
#define CLI_TERMINAL_H

#include "cli/cli.h"

enum colour {
	COLOUR_RESET,
	COLOUR_BOLD,
	COLOUR_DIM,
	COLOUR_REVERSE,
	COLOUR_RED,
	COLOUR_GREEN,
	COLOUR_YELLOW,
	COLOUR_BLUE,
	COLOUR_MAGENTA,
	COLOUR_CYAN,
};

/* Whether `out` is a terminal that understands control sequences. */
bool terminal_is_capable(FILE *out);
/* That, and NO_COLOR is not set. It costs a system call, so ask once. */
bool terminal_wants_colour(FILE *out);
/* The control sequence, or "" if not `wanted`. */
const char *terminal_colour(bool wanted, enum colour colour);
/* 80 if `out` is not a terminal. */
unsigned terminal_columns(FILE *out);

/* Whether standard input and standard error are both terminals. */
bool cli_can_ask(void);
/*
 * Asks a yes-or-no question; Enter alone gives `suggested`. The answer is no without a terminal
 * and at the end of input, and on a signal, which runtime_poll() then tells.
 */
bool cli_ask(struct cli *cli, bool suggested, const char *format, ...) PRINTF_LIKE(3, 4);

#endif
