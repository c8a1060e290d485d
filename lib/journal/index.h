/*
 * Every copy of a block that the log still holds. A clean journal is only marked as empty, so its
 * blocks stay until later transactions overwrite them. The index takes 32 bytes for each.
 */
#ifndef JOURNAL_INDEX_H
#define JOURNAL_INDEX_H

#include "journal/journal.h"

#define NS_PER_SECOND INT64_C(1000000000)

/* One whose commit block is there. */
struct logged_transaction {
	uint32_t sequence;
	uint32_t start, commit; /* no block is missing between these positions */
	int64_t time;		/* of the commit, in nanoseconds; 0 if it has none */
	/* The last of the transactions that follow this one with none missing; or itself. */
	uint32_t through;
	bool remounted; /* a mount lies between the two */
};

struct logged_copy {
	uint64_t target;
	uint32_t order; /* rises with the transaction */
	uint32_t transaction, position;
	be32 sum; /* from its tag */
	bool escaped;
	bool revoked;	  /* of the newest: the block was freed afterwards */
	bool before_hole; /* later blocks of its transaction are missing */
};

/* A zeroed one is empty. It borrows the journal. */
struct journal_index {
	const struct journal *journal;
	VEC(struct logged_transaction) transactions; /* oldest first */
	VEC(struct logged_copy) copies;		     /* by target, then oldest first */
	/* The last of the transactions is the last that Linux made, and no fast commit follows. */
	bool complete;
};

/*
 * Opens a journal to be indexed and never written. It guesses a destroyed superblock. Close the
 * journal whatever the outcome.
 */
errcode_t journal_open_for_index(struct journal *journal, struct volume *vol, const char *path);
/* Reads the log at most once. Blocks that cannot be read count as missing. Release the index either
 * way. */
errcode_t journal_index_build(struct journal_index *index, const struct journal *journal);
void journal_index_release(struct journal_index *index);

/* Zeroes an empty log and its fast commits, and so every copy. It flushes. */
errcode_t journal_erase_log(struct journal *journal);

/* The copies of a block, oldest first. */
const struct logged_copy *journal_index_find(const struct journal_index *index, uint64_t block,
					     size_t *count);
/* Reads a copy as the block was. `intact` is false if it is unreadable or fails its checksum. */
errcode_t journal_index_read(const struct journal_index *index, const struct logged_copy *copy,
			     uint8_t *data, bool *intact);

/*
 * The last transaction up to which the block is known to have stayed as in this copy, given that
 * none of the later copies that the index has comes before it.
 */
static inline uint32_t logged_copy_through(const struct journal_index *index,
					   const struct logged_copy *copy)
{
	return copy->before_hole ? copy->transaction
				 : index->transactions.at[copy->transaction].through;
}

/* Whether the log shows that Linux has changed nothing since, but what later copies hold. */
static inline bool logged_copy_reaches_end(const struct journal_index *index,
					   const struct logged_copy *copy)
{
	return index->complete && !copy->before_hole &&
	       logged_copy_through(index, copy) == index->transactions.count - 1;
}

#endif
