/* Open addressing with linear probing. The table is never more than three quarters full. */
#include "base/map.h"

#include <stdlib.h>

static struct map_slot *probe(const struct map *map, uint64_t key)
{
	uint64_t mixed = (key ^ key >> 32) * UINT64_C(0x9E3779B97F4A7C15);
	size_t at = (size_t)(mixed ^ mixed >> 29) & (map->room - 1);

	while (map->slots[at].used && map->slots[at].key != key)
		at = (at + 1) & (map->room - 1);
	return &map->slots[at];
}

static bool grow(struct map *map)
{
	struct map larger = { .count = map->count, .room = map->room ? map->room * 2 : 16 };

	larger.slots = calloc(larger.room, sizeof(*larger.slots));
	if (!larger.slots)
		return false;
	for (size_t i = 0; i < map->room; i++)
		if (map->slots[i].used)
			*probe(&larger, map->slots[i].key) = map->slots[i];
	free(map->slots);
	*map = larger;
	return true;
}

uint64_t *map_find(const struct map *map, uint64_t key)
{
	struct map_slot *slot = map->count ? probe(map, key) : NULL;

	return slot && slot->used ? &slot->value : NULL;
}

uint64_t *map_insert(struct map *map, uint64_t key)
{
	struct map_slot *slot;

	if (map->count >= map->room / 4 * 3 && !grow(map))
		return NULL;
	slot = probe(map, key);
	if (!slot->used) {
		*slot = (struct map_slot){ .key = key, .used = true };
		map->count++;
	}
	return &slot->value;
}

errcode_t map_put(struct map *map, uint64_t key, uint64_t value)
{
	uint64_t *place = map_insert(map, key);

	if (!place)
		return ENOMEM;
	*place = value;
	return 0;
}

void map_release(struct map *map)
{
	free(map->slots);
	*map = (struct map){ 0 };
}
