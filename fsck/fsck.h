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

static inline const char *shown_name(const struct fsck *fsck)
{
	return fsck->settings->name ? fsck->settings->name : fsck->cli->device;
}

/* For fsck_job.consent. */
bool ask_consent(void *context);
/* For fsck_job.report. */
errcode_t show_event(void *context, enum fsck_event event);
void take_census(struct fsck *fsck);
void show_summary(struct fsck *fsck, int status);

/* Under e2fsck's names. The UUID is given after the target is closed; that yields a status to add.
 */
void show_stock_summary(struct fsck *fsck);
bool stock_wants_uuid(const struct fsck *fsck);
int stock_give_uuid(struct cli *cli, const struct fsck_request *checked, bool is_block);

/* A list of things that each concern one inode, or none. */
struct file_list {
	size_t count;
	uint32_t (*ino)(const void *items, size_t i);
	void (*show)(struct fsck *fsck, const void *items, size_t i, byte_vec *path);
	const void *items;
};

/* Finds the paths, in one scan at most. */
errcode_t show_files(struct fsck *fsck, const struct file_list *list);
void say_of_file(struct fsck *fsck, uint32_t ino, byte_vec *path, const char *text,
		 const char *code);
/* False without --json. */
bool begin_record(struct fsck *fsck, struct json *json, const char *record);

errcode_t show_fragments(struct fsck *fsck);
void show_unsharing(struct fsck *fsck);
void show_compaction(struct fsck *fsck);
void show_discard(struct fsck *fsck);

/* For -d. It stands between the runtime and its progress display. */
struct trace {
	struct cli *cli;
	void (*chained)(void *context, const char *stage, uint64_t done, uint64_t total);
	void *chained_context;
	uint64_t started, done;
	const char *stage;
};

void trace_start(struct trace *trace, struct cli *cli);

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
