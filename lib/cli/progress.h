/* One line of progress, which appears once work has lasted a second and leaves no trace. */
#ifndef CLI_PROGRESS_H
#define CLI_PROGRESS_H

#include <stdio.h>

#include "base/util.h"

struct progress {
	FILE *out;    /* a terminal, or NULL to show nothing */
	uint64_t due; /* when it may next be drawn, by progress_clock_ms() */
	bool on_screen;
};

uint64_t progress_clock_ms(void);

/* Starts the second of silence afresh. Nothing will be shown unless `out` is a terminal. */
void progress_start(struct progress *progress, FILE *out);
/* `stage` is untranslated. A `total` of 0 is unknown, and reaching any other erases the line. */
void progress_update(struct progress *progress, const char *stage, uint64_t done, uint64_t total);
/* Call it before printing in mid-stage by any means other than cli/report.h. */
void progress_erase(struct progress *progress);

#endif
