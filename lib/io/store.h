/*
 * A growing array of bytes whose older part moves to an unnamed temporary file. Where there can
 * be no such file, as early in a boot, it all stays in memory. A zeroed store is empty.
 */
#ifndef IO_STORE_H
#define IO_STORE_H

#include "base/vec.h"

#define STORE_MEMORY (16 * MIB)

struct store {
	uint64_t spilled; /* the bytes before this are in the file */
	byte_vec recent;
	bool has_file, cannot_spill;
	int fd;
};

static inline uint64_t store_size(const struct store *store)
{
	return store->spilled + store->recent.count;
}

errcode_t store_append(struct store *store, const void *data, size_t size);
errcode_t store_read(const struct store *store, uint64_t position, void *data, size_t size);
/* For changing what one call appended. NULL if that has moved to the file. */
uint8_t *store_in_memory(const struct store *store, uint64_t position);
void store_release(struct store *store);

#endif
