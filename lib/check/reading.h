/* What entries.c and names.c share. */
#ifndef CHECK_READING_H
#define CHECK_READING_H

#include "check/state.h"

/* One block being read. */
struct reading {
	struct checker *checker;
	struct check_worker *worker;
	const struct scan_dir_block *block;
	size_t count;	  /* of worker->names */
	size_t uncounted; /* of worker->uncounted */
};

void check_report_block(const struct reading *reading, enum problem problem, const void *place);
void check_report_name(const struct reading *reading, enum problem problem, const struct name *name,
		       uint32_t expected);

/* 0 without an encryption context that we know. */
uint64_t check_policy_of(const struct checker *checker, uint32_t ino);

/* Adds an area's names to the worker's, and returns the last entry, or NULL if it is broken. */
const void *check_gather_names(struct reading *reading, struct dir_cursor cursor);

#endif
