/*
 * What a repair does to the files, by path. It is found by comparing the file system before and
 * after, so a remedy cannot forget to tell. Only what the repair wrote is compared, and one scan
 * gives all the paths.
 */
#ifndef REPAIR_LOSSES_H
#define REPAIR_LOSSES_H

#include "repair/repair.h"
#include "scan/paths.h"

/* From the gravest on. A name can have two: one for its place, and one for its file. */
enum fate {
	FATE_REMOVED,
	FATE_CUT_SHORT,
	FATE_UNVERIFIED,
	FATE_LOST_FOUND,
	FATE_RENAMED,
	FATE_CHANGED,
	FATE_RECOVERED,
	FATE_COUNT,
	FATE_NONE = FATE_COUNT
};

/* Bytes of losses.text. An empty one is a path that is not known. */
struct loss_path {
	size_t start, length;
};

struct fated_name {
	enum fate fate;
	uint32_t ino;
	struct loss_path path;	     /* after the repair, or before it if the name is removed */
	struct loss_path old_path;   /* of one that has moved */
	struct loss_path old_parent; /* of a directory whose name is lost, by its ".." */
};

/* Starts zeroed. */
struct losses {
	VEC(struct fated_name) list; /* by fate, then by path */
	byte_vec text;
	uint64_t counts[FATE_COUNT];
	uint64_t dropped; /* files that are removed, cut short or moved to lost+found */
	uint64_t files;	  /* how many there were */
	/* Files that are gone with their inode bitmap, and so are not in the list. */
	uint64_t untraced;
	bool uncounted; /* the root and the counts are gone too, so there may be any number */
	/* After the repair, of the files that are listed or that have a caveat. */
	struct paths paths;
};

/* Where a repair began. Noting that costs nothing. */
struct losses_start {
	size_t writes, flips;
};

/* `vol` lies directly on an overlay, which must not be committed until the losses are listed. */
struct losses_start losses_begin(const struct volume *vol, const struct repair_outcome *outcome);
/* After a repair that succeeded. Release `losses` whatever this returns. */
errcode_t losses_list(const struct volume *vol, struct losses_start start,
		      struct repair_outcome *outcome, struct losses *losses);
void losses_release(struct losses *losses);

/* Whether so many files are dropped that the disk should be copied first. */
bool losses_are_large(const struct losses *losses);

struct fate_row {
	const char *code;  /* a stable name for JSON */
	const char *label; /* what follows a count, marked with N_() */
};

const struct fate_row *fate_row(enum fate fate);

#endif
