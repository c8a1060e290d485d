/* An arena hands out pieces of large chunks, and gives a large request a chunk of its own. */
#include "format/arena.h"

#define CHUNK_SIZE ((size_t)256 << 10)

static uint8_t *add_chunk(struct arena *arena, size_t size)
{
	uint8_t *chunk = vec_reserve(&arena->chunks, 1) ? NULL : calloc(1, size);

	if (chunk) {
		arena->chunks.at[arena->chunks.count++] = chunk;
		arena->taken += size;
	}
	return chunk;
}

void *arena_take(struct arena *arena, size_t size)
{
	if (size > CHUNK_SIZE / 8)
		return add_chunk(arena, size);
	size = (size_t)round_up(MAX(size, 1), sizeof(uint64_t));
	if (size > arena->left) {
		uint8_t *chunk = add_chunk(arena, CHUNK_SIZE);

		if (!chunk)
			return NULL;
		arena->next = chunk;
		arena->left = CHUNK_SIZE;
	}
	arena->left -= size;
	arena->next += size;
	return arena->next - size;
}

void *arena_copy(struct arena *arena, const void *data, size_t size)
{
	void *copy = arena_take(arena, size + 1);

	return copy && size ? memcpy(copy, data, size) : copy;
}

void arena_release(struct arena *arena)
{
	for (size_t i = 0; i < arena->chunks.count; i++)
		free(arena->chunks.at[i]);
	vec_release(&arena->chunks);
	*arena = (struct arena){ 0 };
}
