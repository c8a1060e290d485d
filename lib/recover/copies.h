/* What the parts of the recovery from the journal's copies share. copies.c gives the method. */
#ifndef RECOVER_COPIES_H
#define RECOVER_COPIES_H

#include "base/map.h"
#include "recover/strays.h"

/* One turn. */
struct copies {
	struct recovery *recovery;
	struct volume *vol;
	const struct check_result *check;

	/* The disk's bitmaps, read as they are needed. Blocks come first in each pair. */
	struct bitset marked[2];
	struct map bitmaps[2]; /* from a group to whether its bitmap is sound */
	/* Clusters whose owner is no longer what the check found. */
	struct bitset released, claimed;
	struct map returned; /* has the inodes that have come back */
	struct map given;    /* from an inode to how many names it has got back */
};

/* copies.c */

errcode_t copies_begin(struct copies *copies, struct recovery *recovery);
void copies_end(struct copies *copies);
/* Reads the newest copy of a block. */
errcode_t copies_read(struct copies *copies, uint64_t block, uint8_t *data, struct old_copy *copy);
/* Completes a record with what the copy tells, and adds it. */
errcode_t copies_record(struct copies *copies, const struct old_copy *copy,
			struct restored restored);
/*
 * Whether the damaged object passes the very checksum that it still holds, once a run of its
 * sectors is taken from `copy`. If so, `copy` becomes that result.
 */
errcode_t copies_prove_by_sum(const struct volume *vol, const struct object *object, uint8_t *copy,
			      bool *proven);

/* copy_groups.c */

errcode_t copies_restore_descs(struct copies *copies);
errcode_t copies_restore_bitmaps(struct copies *copies);
errcode_t copies_inode_mark(struct copies *copies, uint32_t ino, enum stray_mark *mark);
/* The lowest mark among the blocks of a run. */
errcode_t copies_run_mark(struct copies *copies, const struct run *run, enum stray_mark *mark);

/* copy_inodes.c */

/* An inode's copy that may take the place of what is left of it. */
struct old_inode {
	struct inode inode;
	struct old_copy copy;
	bool same_sum;			  /* the damaged one still holds the copy's checksum */
	bool name_confirms, name_refutes; /* see copies_weigh_names() */
};
typedef VEC(struct old_inode) old_inode_vec;

errcode_t copies_restore_inodes(struct copies *copies);

/* copy_trees.c */

/* Takes back the claims of an inode that is garbage. */
errcode_t copies_release_claims(struct copies *copies, const struct inode *inode);
/*
 * Whether the bitmap has all blocks of `inode` in use, and nobody owns them but what is left of it,
 * `remains`, which may be NULL. If so, they are claimed and its damaged tree blocks are put back.
 * `standing` is that of the inode itself.
 */
errcode_t copies_claim_blocks(struct copies *copies, const struct inode *inode,
			      const struct inode *remains, enum copy_standing standing,
			      bool *confirmed);
/* Whether the attribute block that an outdated inode names may still be its own. */
errcode_t copies_confirm_xattrs(struct copies *copies, const struct inode *inode, bool *confirmed);
/* For an inode that is sound itself: its tree blocks, attribute block and link target. */
errcode_t copies_restore_owned(struct copies *copies, const struct inode *inode);

/* copy_names.c */

/* Finds the names that lead to these inodes, which rise by number, and holds them against the log.
 */
errcode_t copies_weigh_names(struct copies *copies, old_inode_vec *inodes);
/*
 * Whether a name in a copy still holds. With `current`, the directory is known not to have changed
 * since, so far as Linux has had a hand in it.
 */
errcode_t copies_test_name(struct copies *copies, const struct name *name,
			   const struct old_copy *copy, bool current, bool *holds);

enum name_target {
	TARGET_NONE, /* a free inode, or one of another type */
	TARGET_DESTROYED,
	TARGET_LIVE,
};

errcode_t copies_name_leads(struct copies *copies, const struct name *name,
			    enum name_target *target);

/* copy_dirs.c */

errcode_t copies_restore_dir(struct copies *copies, const struct inode *dir);

#endif
