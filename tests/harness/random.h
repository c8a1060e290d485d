/* Seeded pseudo-random numbers (SplitMix64), the same on every platform. */
#ifndef HARNESS_RANDOM_H
#define HARNESS_RANDOM_H

#include "base/util.h"

static inline uint64_t random_next(uint64_t *state)
{
	uint64_t value = *state += 0x9E3779B97F4A7C15U;

	value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9U;
	value = (value ^ value >> 27) * 0x94D049BB133111EBU;
	return value ^ value >> 31;
}

static inline uint32_t random_below(uint64_t *state, size_t bound)
{
	return (uint32_t)(random_next(state) % bound);
}

static inline void random_fill(uint64_t *state, void *data, size_t size)
{
	for (size_t i = 0; i < size; i++)
		((uint8_t *)data)[i] = (uint8_t)random_next(state);
}

#endif
