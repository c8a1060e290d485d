/* What the parts of the checker share. */
#ifndef CHECK_STATE_H
#define CHECK_STATE_H

#include <pthread.h>

#include "check/check.h"
#include "check/claims.h"
#include "check/fast/fast.h"
#include "check/name_counts.h"
#include "fs/verify.h"

#define SUMMARY_WALKED 0x20U /* a directory that has a number */

#define SECTOR_BITS 9U

/* The inode whose mapping is being walked. */
struct owner {
	const struct inode *inode;
	fault_set faults; /* of its own fields */
	struct inode_summary summary;
	enum file_type type;
	bool flawed, fragmented;
	bool deleted;		      /* but open */
	uint32_t flaws[FLAW_KEY + 1]; /* of each kind */
	uint64_t clusters, written_blocks;
	uint64_t end, written_end; /* logical */
	uint64_t physical_end;
	uint64_t value_clusters, ea_inodes; /* that its attributes have in EA inodes */
};

struct ea_inode {
	uint32_t ino;
	uint64_t users;
	uint32_t flags, stored_hash, hash;
	bool readable; /* by Linux, as a value */
};

/* This and the next are gathered in lists, since a directory's node is in another core's cache. */
struct dir_link {
	uint32_t child, parent; /* directory numbers */
};

struct dotdot {
	uint32_t dir, ino;
};

/* A block of attributes with several users. All but the first three members are the record's. */
struct shared_xattrs {
	uint64_t block;
	uint32_t users, first_user;
	uint32_t seen_in; /* the last recheck that met it */
	bool has_watched_user;
};
typedef VEC(struct shared_xattrs) shared_xattrs_vec;

/* Finds equal keys in a block. Names are numbered on across blocks, so it is seldom cleared. */
struct key_table {
	uint16_t *slots;
	uint32_t bits;
	uint32_t numbered;
};

#define PLAIN_XATTR_BLOCKS 509U /* a prime, since blocks are allocated in strides */

struct check_worker {
	_Alignas(64) struct owner owner;
	struct claims clusters, inodes;
	struct summary_writer summary_writer;
	uint32_t zone; /* of the inodes that `clusters` is gathering for, plus one */
	shared_xattrs_vec shared_xattrs;
	uint32_t dir_end; /* the highest number of its directories, plus one */
	struct name_counts name_counts;
	uint64_t inodes_by_type[TYPE_SYMLINK + 1], fragmented, plain_files, plain_names;
	uint8_t *block;	     /* scratch */
	struct name *names;  /* of one directory block */
	uint64_t *name_keys; /* one for each of them */
	uint16_t *uncounted; /* which of them are still to be counted */
	struct key_table key_table;
	u64_vec spread_names;	/* directory and hash of names that another block may repeat */
	u64_vec duplicate_dirs; /* in the high half: those that may hold a name twice */
	VEC(struct dir_link) dir_links;
	VEC(struct dotdot) dotdots;
	VEC(struct ea_inode) values;
	u64_vec value_uses; /* an EA inode's number for each attribute that uses it */
	struct quota_usage usage;
	uint64_t plain_xattr_blocks[PLAIN_XATTR_BLOCKS]; /* read lately, and name no EA inode */
};

/* Whether an attribute block must be read to know what its user pays for EA inodes. */
static inline bool may_hold_values(const struct volume *vol, const struct check_worker *worker,
				   uint64_t block)
{
	return volume_has(vol, FEAT_EA_INODE) &&
	       worker->plain_xattr_blocks[block % PLAIN_XATTR_BLOCKS] != block;
}

struct dir_node {
	uint32_t ino;
	uint32_t parent; /* its number plus one; 0 while no entry names this directory */
	union {
		uint32_t dotdot;
		uint32_t visit; /* once ".." is checked: the climb to the root that first passed
				   here */
	};
	uint32_t children;
};

#define NODE_CELLS (sizeof(struct dir_node) / sizeof(uint64_t))

struct checker {
	struct volume *vol;
	struct check_result *result;
	enum volume_state state;
	u32_vec orphans; /* sorted; empty unless it is mounted */
	struct check_worker *workers;
	uint32_t worker_count;
	pthread_mutex_t lock; /* guards the findings */
	atomic_bool starved;  /* memory ran out where no error could be returned */

	uint32_t dir_end; /* the highest of the workers' */
	struct bitset used_values;
	struct sparse policies; /* a digest of each encrypted inode's policy */
	struct sparse dirs;	/* by number; one that was skipped has no inode */
	atomic_bool has_lost_found;
	bool trust_dtime;  /* the clock was set, so a small i_dtime is a link in an orphan list */
	uint64_t failures; /* the disk's, when the scan had read everything once */
	struct zones zones;
	struct bitset to_watch; /* inodes that a repair will depend on, though they may be sound */

	/* Of a recheck. */
	struct check_record *record;
	struct scan_subset subset;
	atomic_bool unsure; /* the result may not be that of a whole check */
};

#define CHECKER(volume, its_result)                                                        \
	{                                                                                  \
		.vol = (volume), .result = (its_result), .lock = PTHREAD_MUTEX_INITIALIZER \
	}

static inline struct dir_node *node_in(const struct sparse *dirs, uint32_t number)
{
	return sparse_peek(dirs, (uint64_t)number * NODE_CELLS);
}

static inline struct dir_node *dir_node(const struct checker *checker, uint32_t number)
{
	return node_in(&checker->dirs, number);
}

/* check.c */
/* Release the checker whatever the outcome. */
errcode_t checker_init(struct checker *checker);
errcode_t checker_run(struct checker *checker, const struct scan_visitor *observer);
void checker_release(struct checker *checker);
struct scan_visitor check_visitor(struct checker *checker, const struct scan_visitor *observer);
/* Before an inode claims anything. */
void check_enter_zone(struct checker *checker, struct check_worker *worker, uint32_t ino);

void check_report(struct checker *checker, const struct finding *finding);
#define REPORT_AS(checker, which, ...) \
	check_report(checker, &(struct finding){ .problem = (which), __VA_ARGS__ })
#define REPORT(checker, name, ...) REPORT_AS(checker, PROBLEM_##name, __VA_ARGS__)
/* Reports `problem` if the object fails its checksum. */
void check_report_checksum(struct checker *checker, const struct object *object,
			   enum problem problem);

static inline void note_memory(struct checker *checker, errcode_t err)
{
	if (err)
		checker->starved = true;
}

/* Tree blocks may lie between the pieces of a file that is not fragmented. */
static inline bool starts_fragment(uint64_t physical_end, const struct run *run)
{
	return run->physical - physical_end > 3;
}

/* super.c, groups.c */
void check_super(struct checker *checker);
void check_super_copy(struct checker *checker, const struct object *object);
/* Sets result->complete. */
errcode_t check_groups(struct checker *checker);

/* inode.c */
errcode_t check_inode(void *context, uint32_t worker, struct scan_inode *seen);

/* live.c */
errcode_t check_list_orphans(struct checker *checker);
bool check_is_orphan(const struct checker *checker, const struct inode *inode);
void check_deleted_file(struct checker *checker, struct check_worker *worker,
			struct scan_inode *seen);
bool check_is_kernels_business(enum problem problem);

/* blocks.c, shared.c */
void check_claim_block(struct checker *checker, struct check_worker *worker, uint64_t block);
errcode_t check_tree_block(void *context, uint32_t worker, struct tree_block *node);
errcode_t check_run(void *context, uint32_t worker, const struct run *run);
errcode_t check_flaw(void *context, uint32_t worker, enum mapping_flaw flaw, uint64_t block,
		     uint32_t logical);
errcode_t check_inode_done(void *context, uint32_t worker, struct scan_inode *seen);
errcode_t check_shared_blocks(struct checker *checker);
/* Fills the zeroed `inodes` with all that are damaged or reserved, or may claim one of the
 * clusters. */
errcode_t check_find_claimants(const struct checker *checker, const struct bitset *clusters,
			       struct bitset *inodes);

/* recheck.c */
/* Gives the watched inodes their names from the rest, and returns the rest's other counts. */
struct name_counts *recheck_add_names(struct checker *checker);
/* How many of the rest use a block of attributes that has just been met. */
uint32_t recheck_other_users(struct checker *checker, uint64_t block);

/* xattrs.c */
errcode_t check_inode_xattrs(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode);
errcode_t check_xattr_block(void *context, uint32_t worker, struct object *object,
			    const struct scan_xattr_user *users, size_t count);
errcode_t check_ea_inode(struct checker *checker, struct check_worker *worker,
			 const struct inode *inode);
errcode_t check_ea_inode_users(struct checker *checker);

/* encryption.c */
/* `context` is NULL if the inode has none, and otherwise has its value at hand. */
errcode_t check_context(struct checker *checker, uint32_t ino, const struct xattr *context);
errcode_t check_lost_encryption(struct checker *checker);

/* verity.c; both need a mapping without flaws */
errcode_t check_verity(struct checker *checker, const struct owner *owner);
errcode_t verity_flag_is_lost(const struct volume *vol, const struct owner *owner, bool *lost);

/* entries.c, names.c, duplicates.c, links.c */

/* One directory block being read. */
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

/* 0 without an encryption context that we know. `ino` may be anything. */
static inline uint64_t check_policy_of(const struct checker *checker, uint32_t ino)
{
	const uint64_t *policy =
		ino < checker->policies.count ? sparse_peek(&checker->policies, ino) : NULL;

	return policy ? *policy : 0;
}

/* Adds an area's names to the worker's, and returns the last entry, or NULL if it is broken. */
const void *check_gather_names(struct reading *reading, struct dir_cursor cursor);

/* Gathers all of the block's, with the rules on its layout. */
void check_read_names(struct reading *reading);

errcode_t check_dir_block(void *context, uint32_t worker, const struct scan_dir_block *block);
errcode_t check_index(void *context, uint32_t worker, const struct scan_dir *dir);
void check_seek_duplicates(struct checker *checker, struct check_worker *worker,
			   const struct scan_dir_block *block, size_t count);
errcode_t check_duplicates(struct checker *checker);
errcode_t check_record_directory(void *context, uint32_t worker, const struct scan_dir *dir);

errcode_t check_links(struct checker *checker);

/* bitmaps.c */
void check_bitmap(struct checker *checker, struct check_worker *worker,
		  const struct object *object);
void check_counts(struct checker *checker);

/* unreadable.c; it comes last, since any rule may meet a bad sector */
errcode_t check_unreadable(struct checker *checker);

/* special.c, resize.c */
void check_mmp_block(struct checker *checker, const struct object *object);
void check_orphan_block(struct checker *checker, const struct object *object);
errcode_t check_resize_inode(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode);
errcode_t check_system_files(struct checker *checker);

#endif
