/* What the parts of the recovery from ownerless blocks share. strays.c gives the method. */
#ifndef RECOVER_STRAYS_H
#define RECOVER_STRAYS_H

#include "dir/read.h"
#include "dir/stray.h"
#include "recover/sources.h"

/* What the block bitmap says of a block that nobody owns. */
enum stray_mark {
	MARK_FREE,
	MARK_UNKNOWN, /* the bitmap is destroyed */
	MARK_USED,
};

struct stray {
	/* Equal for the blocks of one inode. It is the seed, or unique to a block that has none. */
	uint64_t family;
	uint64_t block;
	struct stray_block is;
	enum stray_mark mark;
	/* Of a directory block. */
	bool believed;
	uint32_t owner;
};

/* Neighbours in strays->found. */
struct stray_span {
	struct stray *at;
	size_t count;
};

/* What the findings say of an inode. */
#define SUSPECT_MENTIONED 1U
#define SUSPECT_CUT_OFF 2U /* its mapping may not lead to all of its blocks */
#define SUSPECT_SHARES 4U
#define SUSPECT_NO_DOTS 8U /* its first block is destroyed, or its mapping leads astray */

struct strays {
	struct recovery *recovery;
	struct volume *vol;
	const struct check_result *check;
	uint8_t *block; /* room for one, for a function whose callees do not use it too */

	struct map suspects; /* from an inode to SUSPECT_ flags */
	struct map seeds;    /* to the suspect that has that seed */
	struct map pointers; /* from a block to the suspect whose extent root leads to it */
	struct map named;    /* has the inodes that entries in strays name */
	bool inodes_lost;
	uint32_t spare_ino; /* the last one that was handed out */

	VEC(struct stray) found;  /* by family, then by block */
	struct space taken;	  /* the clusters that are owned, or not known to be free */
	struct bitset doubted;	  /* those of them that only a destroyed bitmap leaves in doubt */
	struct bitset expendable; /* and those of these that no stray needs */

	/* Held until the end of the turn: blocks, then the inodes that lead to them. */
	struct batch batch;
	VEC(struct inode) inodes;
};

/* strays.c */

uint32_t strays_suspicion(const struct strays *strays, uint32_t ino);
/* Nothing of a file is left in it. */
bool strays_inode_is_void(const struct volume *vol, const struct inode *inode);
/* The same, or it fails its checksum: it can speak against nothing. */
bool strays_inode_is_doubtful(const struct volume *vol, const struct inode *inode);
/* The family that starts at `first`. */
struct stray_span strays_family(const struct strays *strays, size_t first);
/* The inode that is known to have the family's seed, or 0. */
uint32_t strays_family_owner(const struct strays *strays, struct stray_span family);
/* A free inode that nothing refers to. It is 0 if there is none. */
uint32_t strays_spare_inode(struct strays *strays);
/* A new inode with safe values, and with the generation that goes with the stray's seed. */
errcode_t strays_new_inode(const struct strays *strays, uint32_t ino, uint32_t mode,
			   const struct stray *stray, struct inode *inode);
/* Builds its tree, counts its blocks, records the recovery, and takes the inode over. */
errcode_t strays_install(struct strays *strays, struct inode *inode, const struct mapping *mapping,
			 struct restored restored);

/* stray_search.c */

/* Fills in `found` and the sets of clusters. */
errcode_t strays_search(struct strays *strays);
/* The lowest mark among the blocks of a run that nobody owns. */
enum stray_mark strays_mark_of(const struct strays *strays, const struct run *run);
/*
 * Allocates the tree for mapping->runs, or, unless `blocks` is 0, a whole mapping of that many.
 * The blocks of `own` are the last resort.
 */
errcode_t strays_allocate(struct strays *strays, const struct inode *inode, struct stray_span own,
			  uint32_t blocks, struct mapping *mapping);

/* stray_trees.c; `nameless` allows a new inode for a family whose own is not known. */

errcode_t strays_recover_trees(struct strays *strays, bool nameless);

/* stray_dirs.c */

errcode_t strays_recover_dirs(struct strays *strays, bool nameless);

#endif
