/* What the parts of the recovery of directories share. stray_dirs.c gives the method. */
#ifndef RECOVER_STRAY_DIRS_H
#define RECOVER_STRAY_DIRS_H

#include "recover/strays.h"

enum name_verdict {
	NAME_UNTESTED, /* its inode is destroyed too */
	NAME_CONFIRMED,
	NAME_REFUTED,
};

struct name_tally {
	uint32_t of[NAME_REFUTED + 1];
};

/* A family of directory blocks. */
struct lost_dir {
	struct stray_span blocks;
	const struct stray *first; /* the best block with "." and "..", or NULL */
	uint32_t ino;		   /* 0 if it is not known */
	uint32_t owner;		   /* the inode that its names go to, or 0 */
	enum stray_mark mark;	   /* the best among its blocks */
	struct name_tally names;
	bool named;    /* the directory that ".." names has an entry for it */
	bool eligible; /* its names may be believed */
	bool alive;    /* its inode needs only a new mapping */
};

struct lost_dirs {
	struct strays *strays;
	struct dir_format format; /* of a plain directory */
	dir_name_vec names;	  /* of the block that was last read, in `block` */
	uint8_t *block;
	VEC(struct lost_dir) all;
	struct map links;   /* has the key `parent << 32 | child` for an entry that is known */
	struct map listed;  /* the live directories whose entries are in `links` */
	struct map dotdots; /* from a directory to its "..", or to 0 if that is lost */
	struct map chosen;  /* from an inode that is to be rebuilt to its place in `all` */
	struct map seen;    /* the names that `claims` counts */
	struct map claims;  /* from an inode to how many names lead to it: marked, and all << 32 */
};

/* stray_names.c */

/* Fills in dirs->names, without the dots, as far as the block can be read. */
errcode_t lost_dirs_read(struct lost_dirs *dirs, const struct dir_format *format, uint64_t block);
/* Learns what the strays say of one another. It comes first. */
errcode_t lost_dirs_note_links(struct lost_dirs *dirs);
errcode_t lost_dirs_is_named(struct lost_dirs *dirs, uint32_t parent, uint32_t ino, bool *named);
/* Tests a name in directory `*ino`. If that is 0, a subdirectory's ".." may fill it in. */
errcode_t lost_dirs_test_name(struct lost_dirs *dirs, const struct name *name, uint32_t *ino,
			      enum name_verdict *verdict);
/* Counts the names of a block that may be believed. */
errcode_t lost_dirs_count_claims(struct lost_dirs *dirs, const struct stray *stray);
/* Whether more names lead to its inode than that lacks, and none has more credit than this one. */
bool lost_dirs_is_contested(const struct lost_dirs *dirs, const struct stray *stray,
			    const struct name *name);

/* stray_leaves.c */

/* Without checksums: gives the leaves that have no owner yet to the directories in `chosen`. */
errcode_t lost_dirs_place_leaves(struct lost_dirs *dirs);

/* stray_rebuild.c */

/* `blocks` have one owner. `dir` is the family that was chosen for it; NULL for a spare inode. */
errcode_t lost_dirs_rebuild(struct lost_dirs *dirs, struct stray_span blocks,
			    const struct lost_dir *dir);

#endif
