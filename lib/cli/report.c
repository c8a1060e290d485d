#include "cli/report.h"

#include <stdarg.h>

#include "cli/escape.h"
#include "cli/json.h"
#include "cli/terminal.h"

/* Room for a sentence about a path of the greatest length. */
#define MESSAGE_MAX 8192

#define FORMAT_MESSAGE(message, format)                                  \
	do {                                                             \
		va_list args;                                            \
		va_start(args, format);                                  \
		(void)vsnprintf(message, sizeof(message), format, args); \
		va_end(args);                                            \
	} while (0)

static const char *code_name(errcode_t code)
{
	/* Generated from error_table.et. */
	static const char *const names[] = {
#include "error_names.h"
	};
	errcode_t base = et_e2c_error_table.base;

	return code >= base && code - base < (errcode_t)ARRAY_SIZE(names) ? names[code - base]
									  : "system";
}

/* Later lines are indented, so that a name with a newline in it cannot pose as a message. */
static void print_message(FILE *out, const char *text)
{
	for (;;) {
		size_t length = strcspn(text, "\n");

		print_escaped(out, text, length);
		(void)fputc('\n', out);
		if (!text[length])
			return;
		(void)fputs("  ", out);
		text += length + 1;
	}
}

static void start_diagnostic(struct cli *cli, enum colour colour)
{
	bool coloured = terminal_wants_colour(stderr);

	progress_erase(&cli->progress);
	(void)fflush(stdout);
	(void)fprintf(stderr, "%s%s:%s ", colour_code(coloured, colour), cli->program->name,
		      colour_code(coloured, COLOUR_RESET));
}

static void print_next_command(FILE *out, const struct cli *cli, const struct cli_failure *failure)
{
	if (failure->rerun) {
		for (int i = 0; i < cli->argc; i++) {
			(void)fputs(i ? " " : "", out);
			print_shell_word(out, cli->argv[i]);
		}
		return;
	}
	(void)fputs(failure->next, out);
	if (cli->device) {
		(void)fputs(cli->device[0] == '-' ? " -- " : " ", out);
		print_shell_word(out, cli->device);
	}
}

/* A string to free(), or NULL if there is no command or no memory. */
static char *next_command(const struct cli *cli, const struct cli_failure *failure)
{
	char *command = NULL;
	size_t length;
	FILE *out = failure->rerun || failure->next ? open_memstream(&command, &length) : NULL;

	if (out) {
		print_next_command(out, cli, failure);
		(void)fclose(out);
	}
	return command;
}

static void emit_error_record(const struct cli *cli, const struct cli_failure *failure,
			      const char *name, const char *message)
{
	char *command = next_command(cli, failure);
	struct json json;

	json_begin(&json, stdout, "error");
	json_text(&json, "code", name);
	if (!strcmp(name, "system"))
		json_signed(&json, "errno", failure->code);
	json_text(&json, "device", cli->device);
	json_text(&json, "message", message);
	json_bool(&json, "written", failure->written == WRITTEN_SOME);
	json_text(&json, "advice", failure->advice);
	json_text(&json, "next", command);
	json_end(&json);
	free(command);
}

static void print_consequences(const struct cli *cli, const struct cli_failure *failure)
{
	if (failure->written == WRITTEN_NOTHING)
		(void)fprintf(stderr, "%s\n", _("Nothing was written."));
	if (failure->written == WRITTEN_SOME)
		(void)fprintf(stderr, "%s\n", _("Some changes were already written."));
	if (failure->advice)
		print_message(stderr, failure->advice);
	if (failure->rerun || failure->next) {
		(void)fprintf(stderr, "%s ", _("Next, run:"));
		print_next_command(stderr, cli, failure);
		(void)fputc('\n', stderr);
	}
}

int cli_fail(struct cli *cli, const struct cli_failure *failure)
{
	struct error_detail detail;

	error_save(&detail, failure->code);
	progress_erase(&cli->progress);
	if (cli->json)
		emit_error_record(cli, failure, code_name(failure->code), detail.text);
	start_diagnostic(cli, COLOUR_RED);
	if (cli->device) {
		print_escaped(stderr, cli->device, strlen(cli->device));
		(void)fputs(": ", stderr);
	}
	print_message(stderr, detail.text);
	print_consequences(cli, failure);
	if (!cli->program->fsck_status)
		return EXIT_FAILURE;
	return failure->code == E2C_CANCELLED ? FSCK_CANCELLED : FSCK_FAILED;
}

int cli_usage_error(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];

	FORMAT_MESSAGE(message, format);
	if (cli->json)
		emit_error_record(cli, &(struct cli_failure){ 0 }, "usage", message);
	start_diagnostic(cli, COLOUR_RED);
	print_message(stderr, message);
	(void)fprintf(stderr, _("Usage: %s %s\n"), cli->program->name, _(cli->program->usage));
	(void)fprintf(stderr, _("For the options, run: %s --help\n"), cli->program->name);
	return cli->program->fsck_status ? FSCK_USAGE : EXIT_FAILURE;
}

void cli_warn(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];
	struct json json;

	FORMAT_MESSAGE(message, format);
	if (cli->json) {
		progress_erase(&cli->progress);
		json_begin(&json, stdout, "warning");
		json_text(&json, "message", message);
		json_end(&json);
		return;
	}
	start_diagnostic(cli, COLOUR_YELLOW);
	(void)fprintf(stderr, "%s ", _("warning:"));
	print_message(stderr, message);
}

void cli_say(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];

	if (cli->json || cli->quiet)
		return;
	FORMAT_MESSAGE(message, format);
	progress_erase(&cli->progress);
	print_message(stdout, message);
}
