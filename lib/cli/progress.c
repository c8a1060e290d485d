/* Draws and erases the line of progress. */
#include "cli/progress.h"

#include <inttypes.h>
#include <time.h>

#include "cli/terminal.h"

#define SILENCE_MS 1000
#define REDRAW_MS 100
#define BAR_WIDTH 30
#define ERASE_TO_END "\033[K"

uint64_t progress_clock_ms(void)
{
	struct timespec now = { 0 };

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void progress_start(struct progress *progress, FILE *out)
{
	*progress = (struct progress){ .out = terminal_is_capable(out) ? out : NULL,
				       .due = progress_clock_ms() + SILENCE_MS };
}

/* A line that wraps could not be drawn over, so the bar gives way on a narrow terminal. */
static void draw(FILE *out, const char *stage, uint64_t done, uint64_t total)
{
	static const char full[BAR_WIDTH + 1] = "##############################";
	int room = MAX((int)terminal_columns(out) - 1, 24), length = (int)strlen(stage);
	int percent = total ? (int)MIN(100.0 * (double)done / (double)total, 99) : 0;

	if (!total)
		(void)fprintf(out, "\r%.*s: %" PRIu64 ERASE_TO_END, room - 22, stage, done);
	else if (length + BAR_WIDTH + 8 > room)
		(void)fprintf(out, "\r%.*s %3d%%" ERASE_TO_END, room - 5, stage, percent);
	else
		(void)fprintf(out, "\r[%-*.*s] %3d%% %s" ERASE_TO_END, BAR_WIDTH,
			      percent * BAR_WIDTH / 100, full, percent, stage);
	(void)fflush(out);
}

void progress_update(struct progress *progress, const char *stage, uint64_t done, uint64_t total)
{
	uint64_t now;

	if (!progress->out)
		return;
	if (total && done >= total) {
		progress_erase(progress);
		return;
	}
	now = progress_clock_ms();
	if (now < progress->due)
		return;
	draw(progress->out, _(stage), done, total);
	progress->due = now + REDRAW_MS;
	progress->on_screen = true;
}

void progress_erase(struct progress *progress)
{
	if (!progress->on_screen)
		return;
	(void)fputs("\r" ERASE_TO_END, progress->out);
	(void)fflush(progress->out);
	progress->on_screen = false;
}
