/* One run of fsck2csum, shared by the files that print it. */
#ifndef FSCK_FSCK_H
#define FSCK_FSCK_H

#include "cli/findings.h"
#include "cli/target.h"
#include "options.h"

/* What the summary says of the file system. A preview goes on to change the job's own. */
struct census {
	bool taken;
	uint64_t inodes, blocks; /* in use */
	uint64_t bits;		 /* flipped */
	uint64_t damage, restored;
	bool complete; /* the rest is known */
	uint64_t inodes_by_type[TYPE_SYMLINK + 1], fragmented;
};

struct fsck {
	struct cli *cli;
	const struct settings *settings;
	uint64_t started; /* by progress_clock_ms() */
	struct fsck_job job;
	FILE *table; /* with --all: takes a row in place of the summary */
	struct path_cache paths;
	struct census census;
	bool log_failed;
	size_t recovered_shown, restored_shown;
	uint64_t restored_lines[2]; /* by whether they are proven */
	uint64_t restored_left_out; /* of the screen, from the list in hand */
};

/* Checks cli->device, and gives the exit status. */
int run_fsck(struct cli *cli, const struct settings *settings, FILE *table);

/* For fsck_job.report. */
errcode_t show_event(void *context, enum fsck_event event);
void take_census(struct fsck *fsck);
void show_summary(struct fsck *fsck, int status);

/* A log that fails is given up with a warning. Open them once the device is open. */
void logs_open(struct fsck *fsck);
void logs_sync(struct fsck *fsck);
void logs_close(struct cli *cli);

void show_losses(struct fsck *fsck, bool preview);
/* Their counts as one clause, which is empty if there are none. */
void describe_losses(const struct fsck_job *job, char *text, size_t size);

/* Whether the job treated the file system as mounted. */
static inline bool online_applies(const struct fsck *fsck)
{
	return fsck->settings->request.online || fsck->job.online.unfrozen;
}

/* Adds to the "summary" record. */
void online_emit(struct json *json, const struct fsck *fsck);
void online_say_pause(struct fsck *fsck);
void online_warn_of_errors(struct fsck *fsck);
void online_advise_repair(const struct fsck *fsck, struct cli_failure *failure);
/* Says why the result is not "clean", and what to do. */
void online_explain(struct fsck *fsck);
void online_add_row(struct fsck *fsck, const char *result);
int online_check_all(struct cli *cli, const struct settings *settings);

#endif
