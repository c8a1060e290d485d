/* Errors, warnings and plain lines, each as text or as a JSON record. */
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

static void print_message(FILE *out, const char *text)
{
	escape_print(out, text, strlen(text));
	(void)fputc('\n', out);
}

static void log_message(const struct cli *cli, const char *text)
{
	if (cli->log && text)
		print_message(cli->log, text);
}

static void start_diagnostic(struct cli *cli, enum colour colour)
{
	bool coloured = terminal_wants_colour(stderr);

	progress_erase(&cli->progress);
	(void)fflush(stdout);
	(void)fprintf(stderr, "%s%s:%s ", terminal_colour(coloured, colour), cli->name,
		      terminal_colour(coloured, COLOUR_RESET));
}

static void emit_error_record(const struct cli *cli, const struct cli_failure *failure,
			      const char *name, const char *message, const char *command)
{
	struct json json;

	json_begin(&json, stdout, "error");
	json_text(&json, "code", name);
	if (!strcmp(name, "system"))
		json_signed(&json, "errno", failure->code);
	json_text(&json, "device", cli->device);
	json_text(&json, "message", message);
	json_bool(&json, "written", failure->written == WRITTEN_SOME);
	json_text(&json, "advice", failure->advice);
	json_command(&json, "next", command);
	json_end(&json);
}

static int report_failure(struct cli *cli, const struct cli_failure *failure)
{
	const char *partitions =
		failure->code == E2C_NOT_EXT && cli->partitions ? cli->partitions : "";
	struct error_detail detail;
	char message[MESSAGE_MAX], *command;

	error_save(&detail, failure->code);
	command = command_text(
		cli, detail.next ? &(struct suggestion){ detail.next, .without_extras = true }
				 : &failure->next);
	(void)snprintf(message, sizeof(message), "%s%s", detail.text, partitions);
	progress_erase(&cli->progress);
	if (cli->json)
		emit_error_record(cli, failure, error_name(failure->code), message, command);
	log_message(cli, detail.text);
	start_diagnostic(cli, COLOUR_RED);
	if (cli->device) {
		escape_print(stderr, cli->device, strlen(cli->device));
		(void)fputs(": ", stderr);
	}
	escape_print(stderr, detail.text, strlen(detail.text));
	(void)fprintf(stderr, "%s\n", partitions);
	if (failure->written == WRITTEN_NOTHING)
		(void)fprintf(stderr, "%s\n", _("Nothing was written."));
	if (failure->written == WRITTEN_SOME)
		(void)fprintf(stderr, "%s\n", _("Some changes were already written."));
	if (failure->advice)
		print_message(stderr, failure->advice);
	if (command)
		(void)fprintf(stderr, "%s %s\n", _("Next, run:"), command);
	free(command);
	if (!cli->program->fsck_status)
		return EXIT_FAILURE;
	return failure->code == E2C_CANCELLED ? FSCK_CANCELLED : FSCK_FAILED;
}

int cli_fail(struct cli *cli, const struct cli_failure *failure)
{
	/* Whatever the job was, running it again cannot help. */
	const struct cli_failure lost = {
		E2C_WRITES_LOST, WRITTEN_SOME,
		_("The job is not done. Copy the whole device to a sound one, and work on the copy.")
	};

	return report_failure(cli, failure->code == E2C_WRITES_LOST ? &lost : failure);
}

int cli_usage_error(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];

	FORMAT_MESSAGE(message, format);
	if (cli->json)
		emit_error_record(cli, &(struct cli_failure){ 0 }, "usage", message, NULL);
	start_diagnostic(cli, COLOUR_RED);
	print_message(stderr, message);
	cli_print_usage(cli);
	(void)fprintf(stderr, _("For the options, run: %s --help\n"), cli->name);
	return cli->program->fsck_status ? FSCK_USAGE : EXIT_FAILURE;
}

static void warn(struct cli *cli, const char *message, const char *command)
{
	struct json json;

	log_message(cli, message);
	if (cli->json) {
		progress_erase(&cli->progress);
		json_begin(&json, stdout, "warning");
		json_text(&json, "message", message);
		if (command)
			json_command(&json, "next", command);
		json_end(&json);
		return;
	}
	start_diagnostic(cli, COLOUR_YELLOW);
	(void)fprintf(stderr, "%s ", _("warning:"));
	print_message(stderr, message);
	if (command)
		(void)fprintf(stderr, "  %s\n", command);
}

void cli_warn(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];

	FORMAT_MESSAGE(message, format);
	warn(cli, message, NULL);
}

void cli_advise(struct cli *cli, const struct suggestion *suggestion, const char *message)
{
	char *command = command_text(cli, suggestion);

	warn(cli, message, command);
	free(command);
}

static bool begin_line(struct cli *cli)
{
	if (cli->json || cli->quiet)
		return false;
	progress_erase(&cli->progress);
	return true;
}

void cli_say(struct cli *cli, const char *format, ...)
{
	char message[MESSAGE_MAX];

	FORMAT_MESSAGE(message, format);
	log_message(cli, message);
	if (begin_line(cli))
		print_message(stdout, message);
}

void cli_say_command(struct cli *cli, const char *start)
{
	char *command = begin_line(cli) ? command_text(cli, &(struct suggestion){ start }) : NULL;

	if (command)
		printf("  %s\n", command);
	free(command);
}

void cli_print_of_path(FILE *out, const char *prefix, const byte_vec *path, const char *text,
		       const char *code)
{
	(void)fputs(prefix, out);
	escape_print(out, path->at, path->count);
	(void)fprintf(out, "%s%s [%s]\n", path->count ? ": " : "", text, code);
}

void cli_say_of_path(struct cli *cli, const char *prefix, const byte_vec *path, const char *text,
		     const char *code)
{
	if (cli->log)
		cli_print_of_path(cli->log, prefix, path, text, code);
	if (begin_line(cli))
		cli_print_of_path(stdout, prefix, path, text, code);
}
