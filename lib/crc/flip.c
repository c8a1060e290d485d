/* A bit's effect is that of the next bit times x, so one pass from the end yields them all. */
#include "crc/flip.h"

#include "crc/poly.h"

#define HALF_WORDS (0x10000 / 64)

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

static uint64_t has_half(const uint64_t *halves, uint32_t half)
{
	return halves[half / 64] >> half % 64 & 1;
}

static void add_half(uint64_t *halves, uint32_t half)
{
	halves[half / 64] |= UINT64_C(1) << half % 64;
}

/* A partner is only looked for if each of its halves has been seen, which few pass by chance. */
size_t flip_find_pairs(const uint32_t *effects, uint32_t count, uint32_t syndrome,
		       struct flip_pair *pairs, size_t room)
{
	uint64_t lows[HALF_WORDS] = { 0 }, highs[HALF_WORDS] = { 0 };
	size_t found = 0;

	for (uint32_t bit = 0; bit < MIN(count, FLIP_PAIR_BITS_MAX); bit++) {
		uint32_t partner = effects[bit] ^ syndrome;

		if (!effects[bit])
			continue;
		if (has_half(lows, partner & 0xFFFF) & has_half(highs, partner >> 16) && partner)
			for (uint32_t earlier = 0; earlier < bit; earlier++)
				if (effects[earlier] == partner && found++ < room)
					pairs[found - 1] = (struct flip_pair){ earlier, bit };
		add_half(lows, effects[bit] & 0xFFFF);
		add_half(highs, effects[bit] >> 16);
	}
	return found;
}
