/* What the files that list a repair's losses share. */
#ifndef REPAIR_LOSSES_COMPARE_H
#define REPAIR_LOSSES_COMPARE_H

#include "base/map.h"
#include "repair/losses.h"

struct comparison {
	const struct volume *after;
	/*
	 * The damaged bytes under the repaired superblock and descriptors: a file that only a wrong
	 * descriptor hid has not changed. Any read of it may fail.
	 */
	struct volume before;
	struct volume as_found; /* the same under its own, if they give the same layout */
	const struct repair_outcome *outcome;
	struct recheck *recheck; /* the outcome's */
	size_t since;		 /* the moment in the overlay at which the repair began */
	struct losses *losses;

	struct bitset written; /* blocks */
	struct bitset touched; /* inodes that changed, or that own a written block */
	/* Inodes and directory blocks that recovery replaced. Their old bytes say nothing. */
	struct map void_inodes, void_blocks;
	/* From an inode to the gravest fate that the outcome gives it, counted down from none. */
	struct map told;

	u32_vec recounted;	 /* files of which only the link count has changed */
	struct paths gone, come; /* directory entries */
	uint32_t lost_found;	 /* its inode afterwards, or 0 */
};

/* view.c */

errcode_t comparison_open(struct comparison *comparison, struct losses_start start);
/* The inode as it was. `raw` stays NULL unless it was a file. */
errcode_t comparison_old_inode(const struct comparison *comparison, uint32_t ino,
			       struct inode *inode);
/* The runs that can still be found, however damaged the mapping is. */
errcode_t comparison_runs(const struct volume *vol, const struct inode *inode, run_vec *runs);

/* The damaged side may be unreadable in any way, but the machine must not fail. */
static inline errcode_t unless_damage(errcode_t err)
{
	return err == ENOMEM || err == E2C_CANCELLED ? err : 0;
}

static inline bool comparison_is_file(const struct comparison *comparison, uint32_t ino)
{
	uint8_t flags = check_summary(&comparison->outcome->check, ino).flags;

	return (flags & SUMMARY_IN_USE) && !(flags & (SUMMARY_NAMELESS | SUMMARY_EA_INODE));
}

/* files.c */

/* What has become of an inode that is a file on both sides. */
errcode_t compare_file(const struct comparison *comparison, const struct inode *old,
		       const struct inode *now, enum fate *fate);

/* names.c */

/* Adds to `gone` and `come`. Either inode may have no `raw`, or be no directory. */
errcode_t compare_directory(struct comparison *comparison, const struct inode *old,
			    const struct inode *now);
/* Turns those entries, and all that lies below them, into losses. */
errcode_t compare_names(struct comparison *comparison);

/* nameless.c */

/* Adds the files that are gone and of which no name is known. `gone` is sorted by now. */
errcode_t compare_nameless(struct comparison *comparison);

/* list.c */

/* Either path may be NULL or empty. */
errcode_t comparison_add(struct comparison *comparison, enum fate fate, uint32_t ino,
			 const byte_vec *path, const byte_vec *old_path);

#endif
