/* Replaying the log. */
#ifndef JOURNAL_REPLAY_H
#define JOURNAL_REPLAY_H

#include "journal/log.h"

#define REPLAY_EVENTS_MAX 1000U

enum replay_event_type {
	REPLAY_RECOVERED,	/* a flipped bit was put back before the block was used */
	REPLAY_BAD_DATA,	/* a logged block failed its checksum, and was skipped */
	REPLAY_BAD_TARGET,	/* a logged block has no business where it would go; skipped */
	REPLAY_BAD_TRANSACTION, /* it and all after it were dropped */
	REPLAY_BAD_FAST_COMMIT, /* a record that could not be applied */
	REPLAY_KERNEL_ERROR,	/* the kernel had recorded an error in the journal */
	REPLAY_OLD_TRANSACTION, /* it was applied, but may be an earlier file system's */
	REPLAY_LOST_START,	/* the superblock did not lead to the log */
};

struct replay_event {
	enum replay_event_type type;
	enum csum_kind kind;
	uint32_t sequence, position;
	uint64_t target; /* of a data block */
	uint32_t bit;	 /* that was put back, within the block */
};

/* Starts zeroed. */
struct replay_report {
	uint32_t transactions, fast_commits;
	uint64_t blocks, skipped, recovered;
	bool needs_check; /* something was dropped, so the file system may be inconsistent */
	VEC(struct replay_event) events; /* the first REPLAY_EVENTS_MAX */
};

/* One translated sentence, without a full stop. */
void replay_event_text(const struct replay_event *event, char *text, size_t size);
/* A stable name for JSON. */
const char *replay_event_code(enum replay_event_type type);
void replay_report_release(struct replay_report *report);

/*
 * Applies the log and the fast commits, empties the journal, clears needs_recovery and reloads
 * the volume with `open_flags`, flushing between the steps. If report->needs_check, the volume's
 * state says so on the disk before the log is given up.
 */
errcode_t journal_replay(struct journal *journal, uint32_t open_flags,
			 struct replay_report *report);

#endif
