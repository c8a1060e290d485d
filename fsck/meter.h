/* Progress for another program to read, in e2fsck's format: "PASS DONE TOTAL DEVICE". */
#ifndef FSCK_METER_H
#define FSCK_METER_H

#include "options.h"

struct meter {
	int fd; /* 0 if there is none */
	const char *device;
	unsigned pass, step; /* last reported */
	void (*chained)(void *context, const char *stage, uint64_t done, uint64_t total);
	void *chained_context;
};

/* Joins the program's progress display, and has SIGUSR1 and SIGUSR2 turn the lines on and off. */
errcode_t meter_start(struct meter *meter, struct cli *cli, const struct settings *settings);
/* Reports the end of the last pass, if any pass was begun. */
void meter_finish(struct meter *meter);

#endif
