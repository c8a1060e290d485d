/* What the kernel would do at the next mount: replay the journal, then release the orphans. */
#ifndef JOURNAL_RECOVER_H
#define JOURNAL_RECOVER_H

#include "fs/system/orphan.h"
#include "journal/replay.h"

struct journal_recover_options {
	struct journal_options journal;
	uint32_t open_flags; /* for volume_reload() */
	int64_t now;
	/* Replay a log that is not empty although needs_recovery is clear, as after e2fsck -b. */
	bool replay_unflagged;
	/* Give an external journal whose superblock is destroyed a new one, and drop its log. */
	bool reset_external;
	/* Release the orphans in place, since a check follows that may need the old copies. */
	bool spare_log;
	/* May be NULL. Called after the replay, if there are orphans to release. */
	errcode_t (*before_orphans)(void *context);
	void *context;
};

/* Starts zeroed. */
struct journal_recovery {
	enum journal_flaw flaw; /* as the journal was found */
	bool replayed, was_reset;
	bool was_restored; /* has_journal was clear, and is set again */
	struct replay_report replay;
	struct orphan_report orphans;
	bool needs_check; /* also recorded in s_state, so that a power cut does not lose it */
};

/* Whether the superblock asks for replay or lists orphans. */
bool journal_recovery_is_pending(const struct volume *vol);

/*
 * Does what is pending, and leaves `vol` reloaded. It writes nothing if there is nothing to do,
 * may be cut at any point and run again, and works on an overlay.
 *
 * If replay is needed and the journal cannot be used, it fails as journal_open() does, having
 * written nothing; `flaw` says why. A journal that is not needed is never a failure.
 */
errcode_t journal_recover(struct volume *vol, const struct journal_recover_options *options,
			  struct journal_recovery *recovery);
/* Empties an external journal whose replay, made on an overlay, has since reached the disk. */
errcode_t journal_drop_external_log(struct volume *vol, const char *path);
/*
 * Like rehearsal_commit(), for a volume whose log is empty, but as one transaction if it has an
 * internal journal with room for it. The caller ends the rehearsal.
 */
errcode_t journal_commit_rehearsal(struct volume *rehearsal, struct volume *vol);
void journal_recovery_release(struct journal_recovery *recovery);

#endif
