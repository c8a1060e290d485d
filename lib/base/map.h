/* A hash table from 64-bit keys to 64-bit values. A zeroed one is empty. */
#ifndef BASE_MAP_H
#define BASE_MAP_H

#include "base/error.h"

struct map_slot {
	uint64_t key, value;
	bool used;
};

struct map {
	struct map_slot *slots; /* to iterate, visit those of the `room` that are used */
	size_t count, room;
};

/* A pointer to the value, or NULL. It holds until the next insertion. */
uint64_t *map_find(const struct map *map, uint64_t key);
/* The same, but a missing key is added with the value 0. NULL means no memory. */
uint64_t *map_insert(struct map *map, uint64_t key);
errcode_t map_put(struct map *map, uint64_t key, uint64_t value);
void map_release(struct map *map);

#endif
