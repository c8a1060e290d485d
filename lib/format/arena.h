/* Many small allocations that are all freed at once. A zeroed arena is empty. */
#ifndef FORMAT_ARENA_H
#define FORMAT_ARENA_H

#include "base/vec.h"

struct arena {
	VEC(void *) chunks;
	uint8_t *next;
	size_t left;
	uint64_t taken; /* the size of all its chunks */
};

/* Zeroed, and aligned for any integer or pointer. NULL means no memory. */
void *arena_take(struct arena *arena, size_t size);
/* A copy that a zero byte follows. */
void *arena_copy(struct arena *arena, const void *data, size_t size);
void arena_release(struct arena *arena);

#endif
