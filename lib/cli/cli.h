/*
 * The life of a program: locale, signals, the common options, and the exit status.
 *
 *	struct cli cli;
 *
 *	if (cli_start(&cli, &program, argc, argv, &settings))
 *		cli.status = run(&cli, &settings);
 *	return cli_finish(&cli);
 */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include "base/runtime.h"
#include "cli/options.h"
#include "cli/progress.h"
#include "cli/stock.h"

/* The bits of fsck(8). */
enum fsck_status {
	FSCK_CLEAN = 0,
	FSCK_REPAIRED = 1,
	FSCK_REBOOT = 2,
	FSCK_DAMAGED = 4,
	FSCK_FAILED = 8,
	FSCK_USAGE = 16,
	FSCK_CANCELLED = 32,
};

struct cli_program {
	const char *name;
	/* These three are marked with N_(). */
	const char *usage;    /* what follows the name, such as "[OPTION]... DEVICE" */
	const char *summary;  /* one sentence */
	const char *epilogue; /* examples and exit statuses, or NULL */
	/* --help, -V, --json and --threads are added to these. */
	const struct cli_option *options;
	size_t min_operands, max_operands; /* the first is the device */
	bool fsck_status;		   /* exits with enum fsck_status, not with 0 or 1 */
	bool read_only;			   /* it may die of SIGPIPE, as cat does */
	bool options_first; /* after an operand, a word that starts with "-" is one too */
};

struct cli {
	const struct cli_program *program;
	const struct stock_name *stock; /* NULL under its own name */
	const char *name;		/* one or the other, for messages */
	/* Shows progress on a terminal. SIGINT, SIGTERM and SIGHUP cancel it. */
	struct runtime runtime;
	const char *device;	    /* the first operand, or NULL */
	struct arguments arguments; /* .operands.at[i] and .operands.count */
	bool json;		    /* also turns translation off */
	bool quiet;		    /* the program may set it: no cli_say(), no progress */
	uint64_t offset;	    /* the program may set it, if an option gave one */
	bool mounted;	  /* and not being repaired, so only an online check may be suggested */
	char *partitions; /* lines that follow the message, if the device is a whole disk */
	/* The program may open these: for a copy of its words, and for records as with --json. */
	FILE *log, *record_log;
	int status;
	int argc;
	char *const *argv;
	struct progress progress;
};

/* False if nothing is left to do: after --help or -V, or a mistake that it has reported. */
bool cli_start(struct cli *cli, const struct cli_program *program, int argc, char *const *argv,
	       void *settings);
/* The form of the command, on standard error. Callers of e2fsprogs look for options in it. */
void cli_print_usage(const struct cli *cli);
/* Checks that standard output was written, releases everything, and gives the exit status. */
int cli_finish(struct cli *cli);

#endif
