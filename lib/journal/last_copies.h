/*
 * The last logged copy of each block, written in disk order with neighbours merged. This is a short
 * cut, and only accepts: it reports nothing, and leaves a block to the walk of apply.c unless that
 * walk would end by writing the same bytes.
 */
#ifndef JOURNAL_LAST_COPIES_H
#define JOURNAL_LAST_COPIES_H

#include "journal/log.h"

struct last_copy {
	uint64_t target;
	uint32_t position, sequence;
	be32 sum; /* from its tag */
	bool escaped;
};

/* A zeroed one is empty. */
struct last_copies {
	VEC(struct last_copy) list; /* in the log's order, and after the write in the disk's */
	struct bitset written;	    /* positions in the log */
};

/* Whether the copy, if it is intact, would be written as it is. */
typedef bool last_copy_test_fn(const void *context, uint64_t target, uint32_t sequence);

/* Takes each data record of the log in turn. Of a very long log it keeps the end. */
errcode_t last_copies_add(struct last_copies *copies, const struct journal *journal,
			  const struct journal_record *record);
/* Leaves out transaction `end_sequence`, which is not to be replayed. Does not flush. */
errcode_t last_copies_write(struct last_copies *copies, const struct journal *journal,
			    uint32_t end_sequence, last_copy_test_fn *is_plain,
			    const void *context);
/* Afterwards: whether the block has its final contents, which no other copy may replace. */
bool last_copies_wrote(const struct last_copies *copies, uint64_t target);
void last_copies_release(struct last_copies *copies);

#endif
