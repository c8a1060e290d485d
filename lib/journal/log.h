/* The one walk over the log, and the one over the fast commits that follow it. */
#ifndef JOURNAL_LOG_H
#define JOURNAL_LOG_H

#include "base/bitset.h"
#include "journal/journal.h"

enum journal_record_type {
	JOURNAL_RECORD_DESCRIPTOR,
	JOURNAL_RECORD_COMMIT,
	JOURNAL_RECORD_REVOKE,
	JOURNAL_RECORD_DATA,
	JOURNAL_RECORD_FAST,
};

/* It and all that it points to last only for the call. */
struct journal_record {
	enum journal_record_type type;
	uint32_t position; /* in the journal */
	uint32_t sequence;
	/*
	 * Its offset is within journal->dev. Data is as logged, so still escaped. For a fast
	 * commit's tail it is all that the sum covers, and for other fast records the record.
	 */
	struct object object;
	struct csum_result csum;      /* CSUM_UNUSED where there is none */
	bool recovered;		      /* a flipped bit was put back in memory, and `csum` is good */
	struct correction correction; /* what that took */
	bool malformed;		      /* a revoke block whose count cannot be */

	uint64_t target;	 /* data: the block that it is a copy of */
	uint32_t flags;		 /* data: JBD2_TAG_* */
	const uint64_t *revoked; /* revoke */
	size_t revoked_count;
	uint64_t time;	      /* commit */
	enum fast_tag tag;    /* fast; the value is long enough for its structure */
	const uint8_t *value; /* fast */
	uint32_t value_size;
};

/* E2C_STOP ends the walk, which then returns 0. */
typedef errcode_t journal_visit_fn(void *context, const struct journal_record *record);

enum journal_walk_flags {
	JOURNAL_RECOVER = 1, /* put flipped bits back, and pass a commit block whose end is torn */
	JOURNAL_SKIP_DATA = 2, /* leave data unread and unverified, unless version 1 sums it */
	JOURNAL_OLD_LOG = 4,   /* in an empty journal, show what older transactions left */
	JOURNAL_PAST_GAPS = 8, /* after a fast commit that is not whole, look for more */
};

/* Where the walk ended: the first block that was not the next of its transaction. */
struct journal_end {
	uint32_t position, sequence;
};

/*
 * Visits each block from s_start on while the sequence numbers follow on, for one lap at most.
 * It passes bad checksums, and reaches an unfinished last transaction too. `end` may be NULL.
 */
errcode_t journal_walk(const struct journal *journal, uint32_t flags, journal_visit_fn *visit,
		       void *context, struct journal_end *end);
/* The same, as with JOURNAL_SKIP_DATA for just the positions in `skipped`. */
errcode_t journal_walk_except(const struct journal *journal, uint32_t flags,
			      const struct bitset *skipped, journal_visit_fn *visit, void *context);
/*
 * Visits the fast commit records that carry on from transaction `sequence`, the log's
 * end.sequence, up to the first that is malformed or the first tail that is not good. Only records
 * before a good tail count. With JOURNAL_OLD_LOG, the sequence is taken from the first tail.
 */
errcode_t fast_commit_walk(const struct journal *journal, uint32_t flags, uint32_t sequence,
			   journal_visit_fn *visit, void *context);

#endif
