/* The half_md4 name hash, which nearly every file system uses, computed in vector lanes. */
#ifndef DIR_HALF_MD4_H
#define DIR_HALF_MD4_H

#include "dir/hash.h"

#define HALF_MD4_WORDS 8
#define HALF_MD4_BLOCK 32

#define HALF_MD4_SELECT(x, y, z) ((z) ^ ((x) & ((y) ^ (z))))
#define HALF_MD4_MAJORITY(x, y, z) ((y) ^ (((x) ^ (y)) & ((y) ^ (z))))
#define HALF_MD4_PARITY(x, y, z) ((x) ^ ((y) ^ (z)))

/* Four steps, which rewrite each word of the state once. */
#define HALF_MD4_TURN(STEP, mix, add, w0, w1, w2, w3, r0, r1, r2, r3) \
	STEP(mix, 0, 1, 2, 3, w0, add, r0)                            \
	STEP(mix, 3, 0, 1, 2, w1, add, r1)                            \
	STEP(mix, 2, 3, 0, 1, w2, add, r2)                            \
	STEP(mix, 1, 2, 3, 0, w3, add, r3)

/*
 * The schedule, shared by the scalar and the vector code. STEP(mix, a, b, c, d, word, add, rotate)
 * means state[a] = rol(state[a] + mix(state[b], state[c], state[d]) + input[word] + add, rotate).
 */
#define HALF_MD4_STEPS(STEP)                                                         \
	HALF_MD4_TURN(STEP, HALF_MD4_SELECT, 0U, 0, 1, 2, 3, 3, 7, 11, 19)           \
	HALF_MD4_TURN(STEP, HALF_MD4_SELECT, 0U, 4, 5, 6, 7, 3, 7, 11, 19)           \
	HALF_MD4_TURN(STEP, HALF_MD4_MAJORITY, 0x5A827999U, 1, 3, 5, 7, 3, 5, 9, 13) \
	HALF_MD4_TURN(STEP, HALF_MD4_MAJORITY, 0x5A827999U, 0, 2, 4, 6, 3, 5, 9, 13) \
	HALF_MD4_TURN(STEP, HALF_MD4_PARITY, 0x6ED9EBA1U, 3, 7, 2, 6, 3, 9, 11, 15)  \
	HALF_MD4_TURN(STEP, HALF_MD4_PARITY, 0x6ED9EBA1U, 1, 5, 0, 4, 3, 9, 11, 15)

/* Bit 0 marks collisions, and the kernel keeps the highest value for the end of a directory. */
static inline uint32_t hash_to_major(uint32_t hash)
{
	return MIN(hash & ~1U, 0xFFFFFFFCU);
}

/* Hashes the raw bytes with the seed as given. False, and nothing done, without vector support. */
bool half_md4_in_lanes(const struct hash_params *params, struct name *names, size_t count);

#endif
