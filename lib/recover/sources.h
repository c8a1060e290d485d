/*
 * Recovery ahead of any repair. The sources of evidence get their turns, best first. Whenever one
 * brings something back, the volume is checked afresh and the turns start again from the best.
 */
#ifndef RECOVER_SOURCES_H
#define RECOVER_SOURCES_H

#include "recover/flips.h"
#include "recover/old_log.h"
#include "recover/restored.h"

struct recovery {
	/* In a source's turn, a rehearsal. It is kept only if the source records something. */
	struct volume *vol;
	/* Of `vol` as the turn began. It has damage, and may be incomplete. */
	struct check_result *check;
	uint32_t *checks; /* counts them */
	struct recheck *recheck;
	recovered_vec *flips;
	restored_vec *restored;
	bool search_disk;     /* look for strays in free blocks too */
	struct bitset barren; /* the clusters in which none were found */
	const char *journal;  /* the path of an external one; NULL finds it by its UUID */
	struct old_log log;
	struct volume *base; /* what `vol` is a rehearsal of */
};

/*
 * A source. It writes to recovery->vol, with a flush wherever the order matters, and records what
 * it brought back. It leaves bitmaps and counts alone: they are the evidence of later sources.
 * Given its own result it must find nothing to do. An error that means damage only ends its turn.
 */
typedef errcode_t recovery_source_fn(struct recovery *recovery);

recovery_source_fn recover_misdirected;
recovery_source_fn recover_from_journal;
recovery_source_fn recover_journal_inode;
recovery_source_fn recover_garbled_extents;
recovery_source_fn recover_from_strays;

/*
 * Gives an inode that is being made anew the owner, mode and times of its copy in the journal, and
 * records that. It comes before the inode is written, since a rerun would find nothing amiss.
 */
errcode_t recovery_take_old_owner(struct recovery *recovery, struct inode *inode,
				  struct restored *rebuilt);

/* Until the descriptors are right, whole tables may be out of view, and their blocks ownerless. */
bool recovery_sees_all_tables(const struct recovery *recovery);

static inline errcode_t recovery_record(struct recovery *recovery, const struct restored *restored)
{
	return vec_push(recovery->restored, *restored);
}

/* Starts from a check, recovers what it can, and leaves a check of the result. */
errcode_t recovery_run(struct recovery *recovery);

#endif
