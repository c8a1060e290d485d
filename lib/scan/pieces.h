/* Reads a list of block ranges in disk order, on all threads, and writes back what changed. */
#ifndef SCAN_PIECES_H
#define SCAN_PIECES_H

#include "base/vec.h"
#include "fs/volume.h"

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

/* Adds a range, split so that each part fits one read. */
errcode_t pieces_add(piece_vec *pieces, const struct geometry *geo, struct piece piece);
/* Sorts `pieces`. */
errcode_t pieces_read(const struct volume *vol, const char *stage, piece_vec *pieces,
		      piece_fn *visit, void *context);

#endif
