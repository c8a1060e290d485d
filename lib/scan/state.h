/* What the steps of a scan share. */
#ifndef SCAN_STATE_H
#define SCAN_STATE_H

#include "base/sparse.h"
#include "scan/scan.h"

#define CACHE_LINE 64
#define DIR_CELLS (SPARSE_PAGE_CELLS / SCAN_DIRS_AT_ONCE)

static_assert(sizeof(struct scan_dir) <= DIR_CELLS * sizeof(uint64_t), "it fits its cells");

/* One read. It is small enough to stay in a core's cache while it is worked on. */
#define PIECE_BYTES_MAX (256 * KIB)

struct piece {
	uint64_t block;
	uint32_t count;
	uint32_t logical; /* the caller's; it advances when a piece is split */
	uint32_t owner;	  /* the caller's */
};
typedef VEC(struct piece) piece_vec;

/* A piece in memory. */
struct loaded {
	const struct piece *piece;
	uint8_t *data;
	bool *dirty; /* a flag for each block */
};

typedef errcode_t piece_fn(void *context, uint32_t worker, const struct loaded *loaded);

struct scan;

/* Adds a range, split so that each part fits one read. */
errcode_t pieces_add(piece_vec *pieces, const struct geometry *geo, struct piece piece);
/* Sorts the pieces, reads them in disk order on all threads, and writes back what changed. */
errcode_t pieces_read(const struct scan *scan, const char *stage, piece_vec *pieces,
		      piece_fn *visit, void *context);

/* An indexed directory, with the runs that following its index needs. */
struct indexed_dir {
	uint64_t root_block;
	uint32_t number;
	run_vec runs;
	struct dir_index index;
};

/* Neighbouring inodes that use one xattr block. */
struct xattr_row {
	uint64_t block;
	uint32_t first_ino, users; /* a bit for each */
};

/* What a worker gathers from the inodes, for the later steps to read. */
struct worker_lists {
	_Alignas(CACHE_LINE)
		uint32_t next_dir; /* more are taken at each multiple of SCAN_DIRS_AT_ONCE */
	struct tree_ahead ahead;
	VEC(struct indexed_dir) indexed;
	piece_vec dir_pieces; /* logical is the slot within the block if the directory is inline */
	VEC(struct xattr_row) xattr_rows;
	VEC(struct scan_xattr_user) xattr_users; /* of the block in hand */
};

struct scan {
	const struct volume *vol;
	const struct scan_visitor *visitor;
	uint32_t parts;
	const struct bitset *only;		/* these inodes; NULL is all */
	const struct csum_context *inode_rules; /* NULL if no visitor wants the sums */
	bool skips_blanks;
	struct sparse dirs;
	atomic_size_t dirs_taken;		/* in lots of SCAN_DIRS_AT_ONCE */
	struct worker_lists lists[THREADS_MAX]; /* all in the first, once the inodes are done */
};

/* Calls one callback of every visitor in the chain, while `err` stays 0. */
#define VISIT(scan, err, callback, ...)                                                            \
	for (const struct scan_visitor *each = (scan)->visitor; each && !(err); each = each->next) \
	(err) = each->callback ? each->callback(each->context, __VA_ARGS__) : 0

static inline errcode_t scan_show(const struct scan *scan, uint32_t worker, struct object *object)
{
	errcode_t err = 0;

	VISIT(scan, err, object, worker, object);
	return err;
}

static inline struct scan_dir *dir_numbered(const struct scan *scan, uint32_t number)
{
	return sparse_peek(&scan->dirs, (uint64_t)number * DIR_CELLS);
}

errcode_t scan_inodes(struct scan *scan);
errcode_t scan_note_xattr_user(struct scan *scan, uint32_t worker, uint64_t block, uint32_t ino);
errcode_t scan_xattrs(struct scan *scan);
/* Sorts the indexed directories by their roots, and starts reading those. */
errcode_t scan_order_indexes(struct scan *scan);
errcode_t scan_indexes(struct scan *scan);
errcode_t scan_leaves(struct scan *scan);

#endif
