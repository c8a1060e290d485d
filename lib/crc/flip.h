/*
 * Finding flipped bits. A CRC is linear: flipping a bit changes the result by an amount, its
 * effect, that depends only on the bit's distance from the end. The syndrome, which is the stored
 * value xor the computed one, is the sum of the effects of the damage. No data is read here.
 *
 * Bits are numbered from the start of the message, low bit first. `poly` is from crc/poly.h.
 */
#ifndef CRC_FLIP_H
#define CRC_FLIP_H

#include "base/util.h"

/* The most effects that flip_find_pairs() takes. */
#define FLIP_PAIR_BITS_MAX 4096U

struct flip_pair {
	uint32_t first, second;
};

/*
 * The bits of a message of `size` bytes whose effect, within `mask`, is the syndrome. Returns how
 * many there are, of which at most `room` are stored.
 */
size_t flip_find(uint32_t poly, uint32_t mask, uint32_t syndrome, uint32_t size, uint32_t *bits,
		 size_t room);

/* Fills in the effects of all 8 * `size` bits. */
void flip_effects(uint32_t poly, uint32_t size, uint32_t *effects);

/* The pairs whose effects add up to the syndrome. An effect of 0 is passed over. */
size_t flip_find_pairs(const uint32_t *effects, uint32_t count, uint32_t syndrome,
		       struct flip_pair *pairs, size_t room);

#endif
