/*
 * What a program tells its user. The text is escaped as it is printed, so pass names from the
 * disk as they are, and leave off the final newline. Call these on the main thread.
 */
#ifndef CLI_REPORT_H
#define CLI_REPORT_H

#include "cli/command.h"

enum cli_written {
	WRITTEN_UNSAID, /* the job never writes */
	WRITTEN_NOTHING,
	WRITTEN_SOME,
};

struct cli_failure {
	errcode_t code; /* its error_text() says what is wrong, and where */
	enum cli_written written;
	const char *advice;	/* a translated sentence, or NULL */
	struct suggestion next; /* may be empty; one given to fail_next() takes its place */
};

/* Reports on standard error, and with --json as an "error" record too. Gives the exit status. */
int cli_fail(struct cli *cli, const struct cli_failure *failure);
/* The same for a mistake on the command line; it points to --help. */
int cli_usage_error(struct cli *cli, const char *format, ...) PRINTF_LIKE(2, 3);
/* On standard error, or with --json as a "warning" record. */
void cli_warn(struct cli *cli, const char *format, ...) PRINTF_LIKE(2, 3);
/* A warning that ends in a command. */
void cli_advise(struct cli *cli, const struct suggestion *suggestion, const char *message);
/* A line on standard output, unless --json was given or the program is quiet. */
void cli_say(struct cli *cli, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same for a command; `start` is that of struct suggestion. */
void cli_say_command(struct cli *cli, const char *start);
/* The same for a line about a file, whose path may hold any byte. `text` is escaped already. */
void cli_say_of_path(struct cli *cli, const char *prefix, const byte_vec *path, const char *text,
		     const char *code);
/* Such a line on one stream alone. */
void cli_print_of_path(FILE *out, const char *prefix, const byte_vec *path, const char *text,
		       const char *code);

#endif
