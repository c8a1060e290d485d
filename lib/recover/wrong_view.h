/*
 * Damage that is really a wrong view of the disk: the files are all there, but not where they are
 * looked for. A repair would make the wrong view come true, and destroy them. Nothing here writes.
 */
#ifndef RECOVER_WRONG_VIEW_H
#define RECOVER_WRONG_VIEW_H

#include "recover/backup.h"

enum wrong_view_kind {
	VIEW_RIGHT,    /* or not known to be wrong */
	VIEW_RIVAL,    /* the start is one file system's, and the rest another's */
	VIEW_COVERED,  /* something that is no ext file system now starts the device */
	VIEW_SHIFTED,  /* the file system starts `shift` bytes after the device does */
	VIEW_SHUFFLED, /* pieces have moved by multiples of `size` bytes */
	VIEW_SHORT,    /* the file system has `size` bytes, and the device fewer */
	VIEW_BLANK,    /* nothing of it is left from byte `size` on */
	VIEW_WRAPPED,  /* the device repeats itself after `size` bytes */
	VIEW_REMADE,   /* the file system is sound but empty, and lies over an earlier one */
	VIEW_KIND_COUNT
};

struct wrong_view {
	enum wrong_view_kind kind;
	int64_t shift;
	uint64_t size;
	bool unused; /* VIEW_SHORT: no file has a block in the part that is missing */
};

/* Each sets `view` only if it finds it wrong. */

/* For a file system that is damaged, or is about to be written to unchecked. */
errcode_t wrong_view_survey(struct device *dev, const struct runtime *runtime,
			    const struct disk_super *super, struct wrong_view *view);
/* For a device without a superblock or a backup in place: looks for them at other offsets. */
errcode_t wrong_view_find_elsewhere(struct device *dev, const struct runtime *runtime,
				    struct wrong_view *view);

/* wrong_view_start.c */

/*
 * Whether `vol` has another file system's superblock. If that is proven, `backup` is the right one
 * and `foreign` is set. If either may be wanted, `backup` is the other one, and the view is wrong.
 */
errcode_t wrong_view_doubt_super(const struct volume *vol, struct backup *backup, bool *foreign,
				 struct wrong_view *view);
/* For an empty file system. `backup` becomes that of an earlier one, if any is left. */
errcode_t wrong_view_find_earlier(const struct volume *vol, struct backup *backup,
				  struct wrong_view *view);
/* For a volume that is larger than its device. */
errcode_t wrong_view_measure_short(const struct volume *vol, struct wrong_view *view);

#endif
