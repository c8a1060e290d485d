/* The one question, to a person at a terminal or to a script that pipes its answers in. */
#include <poll.h>
#include <unistd.h>

#include "cli/terminal.h"
#include "fsck.h"

#define ANSWERS_MAX 4096U
#define SIGNAL_POLL_MS 200

/*
 * A script for e2fsck has a letter for each of many questions, with or without newlines. Ours
 * stands for them all, so it takes a "y", an "a" (for all) or an empty line, and no "n" among the
 * answers that have come. The end of input is no answer.
 */
static bool piped_answers_agree(const struct cli *cli)
{
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
	bool agreed = false;
	char before = '\n';

	for (size_t count = 0; count < ANSWERS_MAX && !runtime_poll(&cli->runtime);) {
		char answer;

		if (poll(&input, 1, SIGNAL_POLL_MS) <= 0) {
			if (agreed)
				break;
			continue;
		}
		if (read(STDIN_FILENO, &answer, 1) != 1)
			break;
		if (answer == 'n' || answer == 'N')
			return false;
		agreed |= answer == 'y' || answer == 'Y' || answer == 'a' || answer == 'A' ||
			  (answer == '\n' && before == '\n');
		before = answer;
		count++;
	}
	return agreed && !runtime_poll(&cli->runtime);
}

bool ask_consent(void *context)
{
	struct cli *cli = ((struct fsck *)context)->cli;
	const char *question = _("These repairs leave the file system clean. Write them?");
	bool agreed;

	if (cli_can_ask() || !getenv("E2FSCK_FORCE_INTERACTIVE"))
		return cli_ask(cli, true, "%s", question);
	progress_erase(&cli->progress);
	(void)fflush(stdout);
	(void)fprintf(stderr, "%s [y/n] ", question);
	agreed = piped_answers_agree(cli);
	(void)fputs(agreed ? "y\n" : "n\n", stderr);
	return agreed;
}
