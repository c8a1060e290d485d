/* A bit's effect is that of the next bit times x, so one pass from the end yields them all. */
#include "crc/flip.h"

#include "crc/poly.h"

#define PAIR_SLOTS (4 * FLIP_PAIR_BITS_MAX)

size_t flip_find(uint32_t poly, uint32_t mask, uint32_t syndrome, uint32_t size, uint32_t *bits,
		 size_t room)
{
	uint32_t effect = 1;
	size_t found = 0;

	for (uint32_t bit = size * 8; bit--;) {
		effect = poly_feed_zeros(poly, effect, 1);
		if ((effect & mask) == syndrome && found++ < room)
			bits[found - 1] = bit;
	}
	return found;
}

void flip_effects(uint32_t poly, uint32_t size, uint32_t *effects)
{
	uint32_t effect = 1;

	for (uint32_t bit = size * 8; bit--;)
		effects[bit] = effect = poly_feed_zeros(poly, effect, 1);
}

static uint32_t first_slot(uint32_t effect)
{
	return (effect * 0x9E3779B9U >> 16) % PAIR_SLOTS;
}

size_t flip_find_pairs(const uint32_t *effects, uint32_t count, uint32_t syndrome,
		       struct flip_pair *pairs, size_t room)
{
	uint16_t seen[PAIR_SLOTS] = { 0 }; /* a hash table of the earlier bits, each plus one */
	size_t found = 0;

	for (uint32_t bit = 0; bit < MIN(count, FLIP_PAIR_BITS_MAX); bit++) {
		uint32_t partner = effects[bit] ^ syndrome;
		uint32_t slot;

		if (!effects[bit])
			continue;
		for (slot = first_slot(partner); seen[slot]; slot = (slot + 1) % PAIR_SLOTS)
			if (effects[seen[slot] - 1] == partner && found++ < room)
				pairs[found - 1] = (struct flip_pair){ seen[slot] - 1U, bit };
		for (slot = first_slot(effects[bit]); seen[slot];)
			slot = (slot + 1) % PAIR_SLOTS;
		seen[slot] = (uint16_t)(bit + 1);
	}
	return found;
}
