/*
 * Usage: converse STEP... -- COMMAND...
 * Runs the command on a pseudo-terminal, copies what it prints, and exits as it does. A step
 * "<TEXT" waits until TEXT is printed, and ">KEYS" types once the terminal is in raw mode.
 */
#include <err.h>
#include <poll.h>
#include <pty.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/vec.h"

#define PATIENCE_MS 60000

static byte_vec heard;
static size_t matched;

/* False once the command has closed the terminal. */
static bool listen_once(int terminal)
{
	struct pollfd waiting = { terminal, POLLIN };
	uint8_t bytes[4096];
	ssize_t size;

	if (poll(&waiting, 1, PATIENCE_MS) != 1)
		errx(98, "the command has fallen silent");
	size = read(terminal, bytes, sizeof(bytes));
	if (size <= 0)
		return false;
	if (vec_append(&heard, bytes, (size_t)size) || fwrite(bytes, (size_t)size, 1, stdout) != 1)
		err(98, "keeping the output");
	return true;
}

static void wait_for(int terminal, const char *text)
{
	const uint8_t *found;

	while (!heard.count ||
	       !(found = memmem(heard.at + matched, heard.count - matched, text, strlen(text))))
		if (!listen_once(terminal))
			errx(98, "the command never printed: %s", text);
	matched = (size_t)(found - heard.at) + strlen(text);
}

/* A line editor prints its prompt before it takes the terminal over. */
static void type(int terminal, const char *keys)
{
	struct termios modes;

	for (int waited = 0; !tcgetattr(terminal, &modes) && (modes.c_lflag & ICANON); waited++) {
		if (waited == PATIENCE_MS)
			errx(98, "the command does not edit lines");
		usleep(1000);
	}
	if (write(terminal, keys, strlen(keys)) < 0)
		err(98, "typing");
}

int main(int argc, char **argv)
{
	const struct winsize size = { .ws_row = 24, .ws_col = 200 };
	int end = 1, terminal, status;
	pid_t child;

	while (end < argc && strcmp(argv[end], "--") != 0)
		end++;
	if (end + 1 >= argc)
		errx(98, "no command");
	child = forkpty(&terminal, NULL, NULL, &size);
	if (!child)
		execvp(argv[end + 1], argv + end + 1);
	if (child <= 0)
		err(98, "%s", argv[end + 1]);
	for (int step = 1; step < end; step++)
		(argv[step][0] == '<' ? wait_for : type)(terminal, argv[step] + 1);
	while (listen_once(terminal))
		continue;
	vec_release(&heard);
	return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : 98;
}
