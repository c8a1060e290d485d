#include <pty.h>
#include <signal.h>
#include <unistd.h>

#include "cli/terminal.h"
#include "harness/capture.h"

static const struct cli_option no_options[] = { { 0 } };
static const struct cli_program program = { .name = "test", .options = no_options };
static struct cli cli;

/* Starts the program with a pseudo-terminal for input and errors, on which `typed` waits. */
static void start_on_terminal(const char *typed)
{
	int keyboard, terminal;

	ck_assert_int_eq(openpty(&keyboard, &terminal, NULL, NULL, NULL), 0);
	ck_assert_int_eq(write(keyboard, typed, strlen(typed)), (ssize_t)strlen(typed));
	dup2(terminal, STDIN_FILENO);
	dup2(terminal, STDERR_FILENO);
	setenv("TERM", "xterm", 1);
	ck_assert(cli_start(&cli, &program, 0, (char *[]){ NULL }, NULL));
}

TEST(questions_repeat_until_answered)
{
	start_on_terminal("what\nyes\n\n\nN\n\004");
	ck_assert(cli_ask(&cli, false, "Go on?"));
	ck_assert(cli_ask(&cli, true, "Go on?"));
	ck_assert(!cli_ask(&cli, false, "Go on?"));
	ck_assert(!cli_ask(&cli, true, "Go on?"));
	ck_assert_msg(!cli_ask(&cli, true, "Go on?"), "the end of input means no");
}

TEST(a_pipe_is_never_asked)
{
	int ends[2];

	start_on_terminal("");
	ck_assert_int_eq(pipe(ends), 0);
	ck_assert_int_eq(write(ends[1], "y\n", 2), 2);
	dup2(ends[0], STDIN_FILENO);
	ck_assert(!cli_ask(&cli, true, "Go on?"));
}

static const int stop_signals[] = { SIGINT, SIGTERM };

TEST_LOOP(a_signal_cancels_and_answers_no, ARRAY_SIZE(stop_signals))
{
	start_on_terminal("y\n");
	ck_assert_int_eq(raise(SIGPIPE), 0);
	assert_ok(runtime_poll(&cli.runtime));
	ck_assert_int_eq(raise(stop_signals[_i]), 0);
	assert_error(runtime_poll(&cli.runtime), E2C_CANCELLED);
	ck_assert(!cli_ask(&cli, true, "Go on?"));
}

TEST(colour_follows_the_environment)
{
	start_on_terminal("");
	setenv("NO_COLOR", "", 1);
	ck_assert(terminal_wants_colour(stderr));
	setenv("NO_COLOR", "1", 1);
	ck_assert(!terminal_wants_colour(stderr));
	unsetenv("NO_COLOR");
	setenv("TERM", "dumb", 1);
	ck_assert(!terminal_wants_colour(stderr));
}

TEST(progress_waits_and_leaves_no_trace)
{
	struct capture screen;
	struct progress progress = { .out = capture_start(&screen), .due = UINT64_MAX };

	progress_update(&progress, "Reading", 1, 10);
	progress.due = 0;
	progress_update(&progress, "Reading", 5, 10);
	progress_update(&progress, "Reading", 10, 10);
	progress_erase(&progress);
	capture_expect(&screen, "\r[###############               ]  50% Reading\033[K\r\033[K");
}

TEST(progress_needs_a_terminal)
{
	struct capture log;
	struct progress progress;

	progress_start(&progress, capture_start(&log));
	progress.due = 0;
	progress_update(&progress, "Reading", 5, 10);
	capture_expect(&log, "");
}
