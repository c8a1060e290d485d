/* The journal's old copies, and how far each can be believed. old_log.c gives the proofs. */
#ifndef RECOVER_OLD_LOG_H
#define RECOVER_OLD_LOG_H

#include "journal/index.h"

/* A zeroed one is empty. */
struct old_log {
	bool is_open;
	struct journal journal;
	struct journal_index index;
	bool undisturbed; /* nothing shows a write since its last transaction */
	bool edited;	  /* something was written past the journal, and has survived */
};

enum copy_standing {
	COPY_NONE,
	COPY_OUTDATED, /* the block may have changed since */
	COPY_LATEST,   /* Linux has not changed it since, but a tool may have */
	COPY_PROVEN,
};

/* Transactions are given by their place in the index. */
struct old_copy {
	enum copy_standing standing;
	uint32_t transaction;
	uint32_t through; /* the block stayed so until this one at least */
};

#define TRANSACTION_LAST UINT32_MAX

/* Reads it, once. Without a journal that can be read, the log is empty. `vol` must outlast it. */
errcode_t old_log_open(struct old_log *log, struct volume *vol, const char *path);
void old_log_release(struct old_log *log);

/* Reads the newest intact copy of a block that is no later than transaction `up_to`. */
errcode_t old_log_read(const struct old_log *log, uint64_t block, uint32_t up_to, uint8_t *data,
		       struct old_copy *copy);

enum inode_history {
	INODE_UNCHANGED,
	INODE_MAY_HAVE_CHANGED,
	INODE_REUSED,
};

/* What has become of an inode in use since a transaction. */
errcode_t old_log_history(const struct old_log *log, const struct inode *inode, uint32_t since,
			  enum inode_history *history);

/* Its i_ctime, in nanoseconds. */
int64_t inode_change_time(const struct disk_inode *inode, uint32_t inode_size);

#endif
