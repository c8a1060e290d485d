#include "meter.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>

#include "scan/scan.h"

#define STEPS 1000U
#define LAST_PASS 5U

/* Readers weigh the passes as e2fsck spends its time, so each stage poses as its counterpart. */
static const struct {
	const char *stage;
	unsigned pass;
} passes[] = {
	{ STAGE_INODES, 1 },
	{ STAGE_DIRECTORIES, 2 },
	{ STAGE_BITMAPS, LAST_PASS },
};

static volatile sig_atomic_t silenced;

static void on_signal(int number)
{
	silenced = number == SIGUSR2;
}

/* The figures never go back, however many checks a repair takes. */
static void report(struct meter *meter, unsigned pass, uint64_t done, uint64_t total)
{
	unsigned step = (unsigned)(done * STEPS / total);

	if (silenced || pass < meter->pass || (pass == meter->pass && step <= meter->step))
		return;
	meter->pass = pass;
	meter->step = step;
	/* A reader that has gone away is no reason to stop. */
	(void)dprintf(meter->fd, "%u %" PRIu64 " %" PRIu64 " %s\n", pass, done, total,
		      meter->device);
}

static void on_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
	struct meter *meter = context;

	meter->chained(meter->chained_context, stage, done, total);
	for (size_t i = 0; total && i < ARRAY_SIZE(passes); i++)
		if (!strcmp(stage, passes[i].stage))
			report(meter, passes[i].pass, done, total);
}

errcode_t meter_start(struct meter *meter, struct cli *cli, const struct settings *settings)
{
	const struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART };
	int fd = (int)(settings->progress_fd < 0 ? -settings->progress_fd : settings->progress_fd);

	*meter = (struct meter){ 0 };
	silenced = settings->progress_fd < 0;
	sigaction(SIGUSR1, &action, NULL);
	sigaction(SIGUSR2, &action, NULL);
	if (!fd)
		return 0;
	if (fcntl(fd, F_GETFD) < 0)
		return fail(E2C_INVALID, _("-C: File descriptor %d is not open."), fd);
	*meter = (struct meter){ .fd = fd,
				 .device = settings->name ? settings->name
					   : cli->device  ? cli->device
							  : "-",
				 .chained = cli->runtime.progress,
				 .chained_context = cli->runtime.context };
	cli->runtime.progress = on_progress;
	cli->runtime.context = meter;
	return 0;
}

void meter_finish(struct meter *meter)
{
	if (meter->pass)
		report(meter, LAST_PASS, 1, 1);
}
