/* Detects a terminal, and asks questions on it. */
#include "cli/terminal.h"

#include <poll.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/escape.h"

#define DEFAULT_COLUMNS 80
#define SIGNAL_POLL_MS 200

bool terminal_is_capable(FILE *out)
{
	const char *type = getenv("TERM");

	return isatty(fileno(out)) && !(type && !strcmp(type, "dumb"));
}

bool terminal_wants_colour(FILE *out)
{
	const char *no_colour = getenv("NO_COLOR");

	return !(no_colour && *no_colour) && terminal_is_capable(out);
}

const char *terminal_colour(bool wanted, enum colour colour)
{
	static const char *const codes[] = {
		[COLOUR_RESET] = "\033[0m",    [COLOUR_BOLD] = "\033[1m",
		[COLOUR_DIM] = "\033[2m",      [COLOUR_REVERSE] = "\033[7m",
		[COLOUR_RED] = "\033[31m",     [COLOUR_GREEN] = "\033[32m",
		[COLOUR_YELLOW] = "\033[33m",  [COLOUR_BLUE] = "\033[34m",
		[COLOUR_MAGENTA] = "\033[35m", [COLOUR_CYAN] = "\033[36m",
	};

	return wanted ? codes[colour] : "";
}

unsigned terminal_columns(FILE *out)
{
	struct winsize size = { 0 };

	if (ioctl(fileno(out), TIOCGWINSZ, &size) || !size.ws_col)
		return DEFAULT_COLUMNS;
	return size.ws_col;
}

bool cli_can_ask(void)
{
	return isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
}

/*
 * Reads a line and keeps its start. A signal may come just before a read, or to another thread, and
 * would not end the wait; so this polls and looks for a cancellation in between.
 */
static bool read_answer(const struct cli *cli, char *answer, size_t size)
{
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
	size_t length = 0;

	while (!runtime_poll(&cli->runtime)) {
		char typed;

		if (poll(&input, 1, SIGNAL_POLL_MS) <= 0)
			continue;
		if (read(STDIN_FILENO, &typed, 1) != 1)
			break;
		if (typed == '\n' || typed == '\r') {
			answer[length] = '\0';
			return true;
		}
		if (length + 1 < size && typed != ' ')
			answer[length++] = typed;
	}
	(void)fputc('\n', stderr);
	return false;
}

bool cli_ask(struct cli *cli, bool suggested, const char *format, ...)
{
	char question[2 * ERROR_TEXT_MAX], answer[16];
	va_list args;
	int meaning = -1;

	if (!cli_can_ask())
		return false;
	va_start(args, format);
	(void)vsnprintf(question, sizeof(question), format, args);
	va_end(args);
	progress_erase(&cli->progress);
	(void)fflush(stdout);
	while (meaning < 0) {
		escape_print(stderr, question, strlen(question));
		(void)fputs(suggested ? " [Y/n] " : " [y/N] ", stderr);
		(void)fflush(stderr);
		if (!read_answer(cli, answer, sizeof(answer)))
			break;
		/* Every locale's rpmatch() also takes y and n. */
		meaning = answer[0] ? rpmatch(answer) : suggested;
	}
	progress_start(&cli->progress, stderr);
	return meaning > 0;
}
