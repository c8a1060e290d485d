/*
 * Which flipped bits would explain a failed checksum: one bit in any object, or two in an inode of
 * up to 512 bytes with a 32-bit checksum. The bits may lie in the contents, in the stored checksum,
 * or in a field that seeds or places it. Whether to believe a candidate is the caller's decision.
 *
 * The calls change the object while they work, and leave it as it was.
 */
#ifndef CSUM_CORRECTION_H
#define CSUM_CORRECTION_H

#include "csum/csum.h"

#define FLIPS_MAX 2U
#define CANDIDATES_MAX 32U

struct flip {
	uint32_t offset; /* of the byte, within the object's data or else its holder */
	uint8_t mask;
	bool in_holder;
	bool in_checksum;
};

struct correction {
	struct flip flips[FLIPS_MAX];
	uint32_t count;
	uint32_t bits; /* of the checksum that vouches for it. 16 alone are too few to act on */
};

struct candidates {
	struct correction at[CANDIDATES_MAX];
	size_t count;
};

/*
 * Every correction after which the object is intact. There is none if it is intact already, or if
 * more than CANDIDATES_MAX would do. A superblock is verified by `context`, not by its own flags.
 */
void correction_candidates(const struct csum_context *context, struct object *object,
			   struct candidates *candidates);

/* Makes the correction, or takes it back. */
void correction_toggle(const struct correction *correction, const struct object *object);

/* Sees the object with the correction made. */
typedef bool correction_test_fn(void *context, const struct object *object,
				const struct correction *correction);

/* Keeps the candidates that `test` accepts. */
void correction_filter(struct candidates *candidates, const struct object *object,
		       correction_test_fn *test, void *test_context);

/* True, with the correction not yet made, if `test` accepts exactly one candidate. */
bool correction_find(const struct csum_context *context, struct object *object,
		     correction_test_fn *test, void *test_context, struct correction *correction);

/* The chance that arbitrary damage to an object of `size` bytes looks like such a correction. */
double correction_chance(const struct correction *correction, uint32_t size);

#endif
