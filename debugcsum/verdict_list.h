/* Verdicts on many objects: gathered on all threads, then put in disk order. */
#ifndef DEBUGCSUM_VERDICT_LIST_H
#define DEBUGCSUM_VERDICT_LIST_H

#include "verdict.h"

typedef VEC(struct verdict) verdict_vec;

struct tally {
	uint64_t wide, narrow; /* checksums of 32 and of 16 bits, good or bad */
	uint64_t no_room;      /* objects that should have one, and have no room for it */
	uint64_t zeroed;       /* objects that are all zeros, and so have none */
	uint64_t bare;	       /* objects for which none is kept */
	uint64_t bad;	       /* `no_room` and `zeroed` included */
};

struct totals {
	struct tally kinds[KIND_COUNT];
	uint64_t mapped_files, indirect_blocks, long_symlinks;
};

/* Zero all but the first members. */
struct verdict_list {
	struct session *session;
	kind_set kinds;
	bool keep_good;
	bool count_bare; /* count the files and blocks that no checksum can cover */
	bool backup_descs;

	verdict_vec verdicts;
	struct totals totals;
	/* Objects that fail, but were reached only through a damaged one. They get no verdict. */
	uint64_t doubtful;
};

/* After a failure, these two still leave what was seen until then. */
errcode_t verdict_list_volume(struct verdict_list *list);
/* One file, or a directory and all below it. */
errcode_t verdict_list_tree(struct verdict_list *list, uint32_t ino);
void verdict_list_release(struct verdict_list *list);

#endif
