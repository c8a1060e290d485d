/* Small sound images, each with a list of its checksummed objects, for the fuzzers to damage. */
#ifndef FUZZ_SEED_H
#define FUZZ_SEED_H

#include "base/vec.h"
#include "csum/csum.h"

#define FUZZ_KIND(kind) (1U << (kind))
#define FUZZ_ALL_KINDS (FUZZ_KIND(KIND_COUNT) - 1)
#define FUZZ_JOURNAL_KINDS (FUZZ_ALL_KINDS & ~(FUZZ_KIND(KIND_JOURNAL_SUPER) - 1))

struct seed_object {
	struct object object;	/* without data */
	bool summed;		/* if not, its kind only says which fuzzer it belongs to */
	uint32_t busy;		/* how many bytes at its start are worth most of the edits */
	uint64_t holder_offset; /* 0 if it keeps its own checksum */
};

struct seed {
	byte_vec image;
	struct csum_context rules;
	uint32_t block_size;
	VEC(struct seed_object) objects;
	u32_vec of_kind[KIND_COUNT]; /* places in `objects` */
};
typedef VEC(struct seed) seed_vec;

/* Loads the images of the folder in $FUZZ_SEEDS that have any of these kinds, or exits. */
void seeds_load(uint32_t kinds, seed_vec *seeds);

#endif
