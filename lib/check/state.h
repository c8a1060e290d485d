/* What the parts of the checker share. */
#ifndef CHECK_STATE_H
#define CHECK_STATE_H

#include <pthread.h>

#include "check/check.h"

#define FACT_WALKED 0x20U /* a directory that has a number */

#define SECTOR_BITS 9U
/* Flags that a regular file seldom has, or must not have. */
#define RARE_FLAGS                                                                           \
	(INODE_INLINE_DATA | INODE_INDEX | INODE_IMAGIC | INODE_CASEFOLD | INODE_IMMUTABLE | \
	 INODE_APPEND)

/* The bits of one word are gathered, so that most inodes cost no atomic operation. */
struct pending_bits {
	uint64_t word, mask;
};

/* The inode whose mapping is being walked. */
struct owner {
	const struct inode *inode;
	enum file_type type;
	bool flawed, fragmented;
	uint64_t clusters;
	uint64_t end, written_end; /* logical */
	uint64_t physical_end;
	uint64_t value_clusters, value_inodes; /* of attribute values in inodes of their own */
};

struct value_inode {
	uint32_t ino;
	uint64_t users;
	uint32_t flags, stored_hash, hash;
};

struct dir_link {
	uint32_t child, parent; /* directory numbers */
};

struct check_worker {
	_Alignas(64) struct owner owner;
	struct pending_bits clusters, inodes;
	uint64_t inodes_by_type[TYPE_SYMLINK + 1], fragmented, plain_files;
	uint8_t *block;	      /* scratch */
	struct name *names;   /* of one directory block */
	uint64_t *name_keys;  /* one for each of them */
	uint16_t *name_table; /* finds equal keys */
	u64_vec spread_names; /* directory and hash of names whose twin may be in another block */
	u32_vec twin_dirs;    /* that may hold a name twice */
	VEC(struct dir_link) extra_links;
	VEC(struct value_inode) values;
	u32_vec value_uses;
	struct quota_usage usage;
};

struct dir_node {
	uint32_t ino;
	uint32_t parent; /* its number plus one; 0 while no entry names this directory */
	uint32_t dotdot;
	uint32_t children;
	uint32_t visit;
};

struct checker {
	struct volume *vol;
	struct check_result *result;
	struct check_worker *workers;
	uint32_t worker_count;
	pthread_mutex_t lock; /* guards the findings */
	atomic_bool starved;  /* memory ran out where no error could be returned */
	struct bitset twice;  /* clusters claimed more than once */
	struct bitset used_values;
	struct sparse policies; /* a digest of each encrypted inode's policy */
	struct dir_node *dirs;
	size_t dir_count;
	atomic_bool has_lost_found;
	bool trust_dtime; /* the clock was set, so a small i_dtime is a link in an orphan list */
};

void report_finding(struct checker *checker, const struct finding *finding);
#define REPORT(checker, name, ...) \
	report_finding(checker, &(struct finding){ .problem = PROBLEM_##name, __VA_ARGS__ })
/* Reports `problem` if the object fails its checksum, and says whether it passed. */
bool report_checksum(struct checker *checker, const struct object *object, enum problem problem);

static inline void note_memory(struct checker *checker, errcode_t err)
{
	if (err)
		checker->starved = true;
}

static inline void pending_flush(struct checker *checker, struct pending_bits *pending,
				 struct bitset *set)
{
	if (pending->mask)
		note_memory(checker,
			    bitset_claim_word(set, pending->word, pending->mask, &checker->twice));
	pending->mask = 0;
}

static inline void pending_add(struct checker *checker, struct pending_bits *pending,
			       struct bitset *set, uint64_t first, uint64_t count)
{
	uint64_t mask;

	if (first % 64 + count >= 64) {
		note_memory(checker, bitset_claim(set, first, count, &checker->twice));
		return;
	}
	mask = ((UINT64_C(1) << count) - 1) << (first % 64);
	if (first / 64 != pending->word || (mask & pending->mask)) {
		pending_flush(checker, pending, set);
		pending->word = first / 64;
	}
	pending->mask |= mask;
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
/* The flags that the rest of the inode calls for. */
uint32_t right_flags(const struct volume *vol, const struct inode *inode);

/* plain.c */
bool plain_files_are_possible(const struct volume *vol, const struct scan_visitor *observer);
uint32_t skim_plain_files(void *context, uint32_t worker, const uint8_t *table, uint32_t first_ino,
			  uint32_t count, const uint32_t *sums);

/* blocks.c, shared.c */
void claim_block(struct checker *checker, struct check_worker *worker, uint64_t block);
errcode_t check_tree_block(void *context, uint32_t worker, struct tree_block *node);
errcode_t check_run(void *context, uint32_t worker, const struct run *run);
errcode_t check_flaw(void *context, uint32_t worker, enum mapping_flaw flaw, uint64_t block,
		     uint32_t logical);
errcode_t check_inode_done(void *context, uint32_t worker, struct scan_inode *seen);
errcode_t check_shared_blocks(struct checker *checker);

/* xattrs.c */
errcode_t check_inode_xattrs(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode);
errcode_t check_xattr_block(void *context, uint32_t worker, struct object *object,
			    const struct scan_xattr_user *users, size_t count);
errcode_t check_value_inode(struct checker *checker, struct check_worker *worker,
			    const struct inode *inode);
errcode_t check_value_users(struct checker *checker);

/* entries.c, twins.c, links.c */
errcode_t check_dir_block(void *context, uint32_t worker, const struct scan_dir_block *block);
errcode_t check_index(void *context, uint32_t worker, const struct scan_dir *dir);
void seek_twins(struct checker *checker, struct check_worker *worker,
		const struct scan_dir_block *block, size_t count);
errcode_t check_twins(struct checker *checker);
errcode_t number_dirs(void *context, const struct scan_dir *dirs, size_t count);
errcode_t check_links(struct checker *checker);

/* bitmaps.c */
void check_bitmap(struct checker *checker, struct check_worker *worker,
		  const struct object *object);
void check_counts(struct checker *checker);

/* special.c, resize.c */
void check_mmp_block(struct checker *checker, const struct object *object);
void check_orphan_block(struct checker *checker, const struct object *object);
errcode_t check_resize_inode(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode);
errcode_t check_system_files(struct checker *checker);

#endif
