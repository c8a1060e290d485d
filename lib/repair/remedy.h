/* What the remedies and the repair loop share. remedy_table.h lists the remedies. */
#ifndef REPAIR_REMEDY_H
#define REPAIR_REMEDY_H

#include "dir/read.h"
#include "fs/xattr.h"
#include "repair/repair.h"

struct repair {
	struct volume *vol;
	struct check_result *check;
	struct space *space; /* the check's: what is really in use */
	const struct repair_options *options;
	struct map caveats; /* from an inode to a mask */
	uint8_t *block;	    /* room for one, for a function whose callees do not use it too */

	/* Held until repair_write_held(): blocks, then the inodes that lead to them. */
	struct batch batch;
	VEC(struct inode) inodes;
	struct mapping retired; /* free once those inodes are on the disk */
};

/* Sorted by inode, then by problem and position. */
struct findings {
	const struct finding *at;
	size_t count;
};

typedef errcode_t remedy_fn(struct repair *repair, struct findings findings);

#define REMEDY(problem, phase, preen, function, flags, text) remedy_fn function;
#include "repair/remedy_table.h"

/* In the order in which they run. */
enum repair_phase {
	/* The superblock comes first, because its fields and features say how all else is read. */
	PHASE_SUPER,
	/*
	 * The descriptors locate the inode tables, and say how much of each is in use. Until they
	 * are right, files may be out of view and their blocks look free.
	 */
	PHASE_GROUPS,
	/*
	 * Each inode and the blocks that it claims. Once this phase is over, every block has one
	 * owner and every mapping can be read, which all later phases rely on.
	 */
	PHASE_INODES,
	/*
	 * Inodes that the file system keeps for itself, where their repair moves tables or gives up
	 * an inode. It comes before the names, or a stray orphan file would be linked into
	 * lost+found.
	 */
	PHASE_RESERVED,
	/*
	 * The directory tree, from the root down. Only sound directories show which inodes have no
	 * name, and only then can links be counted.
	 */
	PHASE_NAMES,
	/*
	 * These are made anew from nothing. They wait for the names, which get the free blocks
	 * first, and which show whether the superblock mistakes a user's file for one of these.
	 */
	PHASE_SYSTEM_FILES,
	/* What merely sums up or copies the rest, and so changes with every repair above. */
	PHASE_SUMMARIES,
	PHASE_COUNT
};

/* The flags of a row. All but the last describe its function. */
enum remedy_flag {
	/* It may take a block for free, or mark one so. An unknown feature then forbids it. */
	ALLOCATES = 1 << 0,
	/* What the check found for the later remedies still holds, so no fresh check is needed. */
	KEEPS_CHECK = 1 << 1,
	/* It may bring metadata into view in which flipped bits were not yet looked for. */
	UNCOVERS = 1 << 2,
	/* It allocates while mappings are still damaged; see repair_reserve_mappings(). */
	SPARES_MAPPINGS = 1 << 3,
	/* It also gets the findings of repair_triage(). */
	TRIAGES = 1 << 4,
	/* Whichever remedy rewrites the object gives it a checksum that proves nothing. */
	UNVERIFIED = 1 << 5,
};

/* remedy_table.c */

struct remedy {
	remedy_fn *apply; /* NULL for NO_REMEDY */
	enum repair_phase phase;
	uint32_t flags;
	const char *text;
};

/* The one that runs after `previous`, or the first after NULL. NULL after the last. */
const struct remedy *repair_next_remedy(const struct remedy *previous);
const struct remedy *repair_remedy_for(enum problem problem);
/* Whether the file that has this problem gets CAVEAT_UNVERIFIED. */
bool repair_leaves_unverified(enum problem problem);

/* changes.c */

/* Holds the new contents of a block. */
errcode_t repair_hold_block(struct repair *repair, uint64_t block, const uint8_t *data);
/* The same for an inode's extent or attribute block, which first gets its checksum. */
errcode_t repair_hold_stamped(struct repair *repair, const struct inode *inode, enum csum_kind kind,
			      uint64_t block, uint8_t *data);
/* Takes the inode over, even on failure, and writes it at the next repair_write_held(). */
errcode_t repair_defer(struct repair *repair, struct inode *inode);
/* Writes the held blocks, then the held inodes, with a flush after each. */
errcode_t repair_write_held(struct repair *repair);
/* Drops what is held. */
void repair_abandon(struct repair *repair);
errcode_t repair_caveat(struct repair *repair, uint32_t ino, enum caveat caveat);

typedef errcode_t repair_inode_fn(struct repair *repair, struct inode *inode, struct findings own,
				  void *context);
/* Reads each inode that the findings name, calls `change` on it, and defers it. */
errcode_t repair_each_inode(struct repair *repair, struct findings findings,
			    repair_inode_fn *change, void *context);
const struct finding *findings_find(struct findings findings, enum problem problem);
/* The last check's findings of one problem, whatever their remedy. */
struct findings repair_findings(const struct repair *repair, enum problem problem);

/* Where to look for free blocks for an inode. */
uint64_t repair_goal(const struct repair *repair, uint32_t ino);
/* Adds to i_blocks. */
void repair_charge(const struct repair *repair, struct inode *inode, int64_t clusters);

/* unreadable.c */

/* Free blocks that could not be read, and that a remedy has since filled, need no finding. */
errcode_t repair_settle_written(const struct repair *repair);

/* descriptors.c */

/*
 * The first `count` adjacent blocks outside the clusters of `taken` in which a table of the group
 * may lie. E2C_NO_SPACE if there are none.
 */
errcode_t repair_find_table_room(const struct volume *vol, const struct bitset *taken,
				 uint32_t group, uint32_t count, uint64_t *block);

/* itable_unused.c */

/* How much of a group descriptor may be wrong. */
enum desc_damage {
	DESC_SOUND,
	DESC_WRONG_COUNT, /* it is genuine, but bg_itable_unused is wrong */
	DESC_UNTRUSTED,	  /* its flags mean nothing either */
};

/*
 * Widens the used part of the damaged groups' inode tables to hold all live inodes. It changes the
 * descriptors in memory only. `damage` holds an enum desc_damage for each group.
 */
errcode_t repair_uncover_inodes(struct repair *repair, const uint8_t *damage);

/* contents.c */

/* Gives the inode new blocks that hold `data`, in place of any inline data. The size stays. */
errcode_t repair_store_contents(struct repair *repair, struct inode *inode, const void *data,
				size_t size);

/* mappings.c */

/* Takes the blocks that repair_mappings() will save, which the check counts as free. */
errcode_t repair_reserve_mappings(struct repair *repair);
/* Gives the inode a new tree without the blocks from `end` on. */
errcode_t repair_cut_mapping(struct repair *repair, struct inode *inode, uint32_t end);
/* Gives the inode a new tree, in new blocks, for mapping->runs. */
errcode_t repair_replace_mapping(struct repair *repair, struct inode *inode,
				 struct mapping *mapping);

/* symlinks.c */

/* Every symbolic link has these permissions. */
#define LINK_MODE (MODE_SYMLINK | 0777U)

enum link_target {
	TARGET_NONE,
	TARGET_TEXT, /* it has a line break, and so is more likely the text of a file */
	TARGET_PATH,
};

/* Whether it is a symbolic link that leads to a target of just its size, whatever else is wrong. */
errcode_t repair_find_link_target(const struct volume *vol, const struct inode *inode,
				  enum link_target *target);
/* Makes the inode lead to its target again, if there is one and it does not. */
errcode_t repair_restore_symlink(struct repair *repair, struct inode *inode, bool *restored);

/* triage.c */

/* Adds a finding for each inode whose findings, taken together, show garbage or a wrong mode. */
errcode_t repair_triage(const struct repair *repair, finding_vec *findings);
/* What an inode's blocks say that it is, whatever its mode; TYPE_UNKNOWN if they say nothing. */
errcode_t repair_guess_mapped_type(const struct repair *repair, const struct inode *inode,
				   enum file_type *type);
/* The same, or failing that, what the contents within the inode say. */
errcode_t repair_guess_type(const struct repair *repair, const struct inode *inode,
			    enum file_type *type);
errcode_t repair_retype(struct repair *repair, struct inode *inode, enum file_type type);

/* system.c */

/* Writes what is held, then bitmaps, descriptors and superblock. A new inode is then in view. */
errcode_t repair_store_space(struct repair *repair);
/* Lets go of a user's file that the superblock wrongly names as one of its own. */
errcode_t repair_release_misnamed_files(struct repair *repair, bool *released);

/* xattrs.c */

/* Adds the inline flag and an empty system.data, or removes both. E2C_NO_SPACE without room. */
errcode_t repair_set_inline_marker(struct repair *repair, struct inode *inode, bool present);

/* Rewrites the block, which repair->block holds, if entries lie past the end of its list. */
errcode_t repair_uncover_xattrs(struct repair *repair, struct inode *inode, uint64_t block,
				bool *uncovered);

/* uncounted.c */

/*
 * Raises eh_entries where the extents past it are provably the inode's, and then its other findings
 * are void. Does nothing unless `findings` hold an INODE_BLOCKS for this inode.
 */
errcode_t repair_restore_uncounted(struct repair *repair, struct inode *inode,
				   struct findings findings, bool *kept);
/* Before i_blocks is lowered: gives the file a caveat if it may be losing data. */
errcode_t repair_flag_uncounted(struct repair *repair, const struct inode *inode);

/* naming.c */

/*
 * Leaves names that are valid in `dir` and differ from one another, as Linux compares them. Of
 * equal ones the earliest stays, and one that had to be changed comes last. Those whose inode is 0
 * are removed.
 */
errcode_t repair_make_names_legal(struct repair *repair, const struct inode *dir,
				  struct dir_contents *contents);

/* directories.c */

/* Gives the directory these contents. `keep_room` keeps empty blocks. The caller defers it. */
errcode_t repair_store_directory(struct repair *repair, struct inode *dir,
				 struct dir_contents *contents, bool keep_room);
/* The inode of /lost+found, or 0. */
errcode_t repair_find_lost_found(const struct repair *repair, uint32_t *ino);

#endif
