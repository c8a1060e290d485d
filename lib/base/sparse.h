/*
 * An array of zeroed 64-bit cells whose pages exist only once they are touched, so that memory
 * follows what is in use and not the size of the disk. Threads may touch it at once.
 */
#ifndef BASE_SPARSE_H
#define BASE_SPARSE_H

#include "base/error.h"

#define SPARSE_PAGE_CELLS 512U
#define SPARSE_TABLE_PAGES 512U
#define SPARSE_TABLE_CELLS ((uint64_t)SPARSE_PAGE_CELLS * SPARSE_TABLE_PAGES)

struct sparse {
	void **tables; /* each is NULL or SPARSE_TABLE_PAGES slots for pages */
	uint64_t count;
};

errcode_t sparse_init(struct sparse *array, uint64_t count);
void sparse_release(struct sparse *array);
/* Replaces `copy`, which may be zeroed. Release it whatever the outcome. */
errcode_t sparse_copy(struct sparse *copy, const struct sparse *array);
void *sparse_add_page(struct sparse *array, uint64_t index);

/*
 * Where the pointer to a cell's page is kept, or NULL if there is no memory. An owner that goes
 * through the slots alone may keep an odd number in one, in place of a page.
 */
void **sparse_slot(struct sparse *array, uint64_t index);

/* What that slot holds. `index` must be below the count. */
static inline void *sparse_page(const struct sparse *array, uint64_t index)
{
	void **table =
		__atomic_load_n(&array->tables[index / SPARSE_TABLE_CELLS], __ATOMIC_ACQUIRE);

	return table ? __atomic_load_n(&table[index / SPARSE_PAGE_CELLS % SPARSE_TABLE_PAGES],
				       __ATOMIC_ACQUIRE)
		     : NULL;
}

/* The cell, or NULL if its page was never touched. */
static inline void *sparse_peek(const struct sparse *array, uint64_t index)
{
	uint64_t *page = sparse_page(array, index);

	return page ? page + index % SPARSE_PAGE_CELLS : NULL;
}

/* The cell, or NULL if there is no memory. */
static inline void *sparse_touch(struct sparse *array, uint64_t index)
{
	void *cell = sparse_peek(array, index);

	return cell ? cell : sparse_add_page(array, index);
}

#endif
