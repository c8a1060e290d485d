#include "base/sparse.h"

#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>

#define PAGE_BYTES (SPARSE_PAGE_CELLS * sizeof(uint64_t))
/*
 * A large array is touched all over, which costs a page fault and a TLB miss at every turn. So
 * after its first pages it takes them from huge pages.
 */
#define SMALL_SLAB_BYTES ((size_t)(64 * KIB))
#define SMALL_SLABS 16U
#define HUGE_PAGE_BYTES ((size_t)(2 * MIB))

struct sparse_slab {
	struct sparse_slab *older;
	uint32_t number;
	void *mapping;
	size_t mapping_size;
	uint8_t *next, *end;
};

errcode_t sparse_init(struct sparse *array, uint64_t count)
{
	uint64_t tables = count / SPARSE_TABLE_CELLS + 1;

	*array = (struct sparse){ 0 };
	if (tables > SIZE_MAX / sizeof(void *))
		return ENOMEM;
	array->tables = calloc((size_t)tables, sizeof(void *));
	if (!array->tables)
		return ENOMEM;
	array->count = count;
	return 0;
}

void sparse_release(struct sparse *array)
{
	while (array->slab) {
		struct sparse_slab *slab = array->slab;

		array->slab = slab->older;
		munmap(slab->mapping, slab->mapping_size);
		free(slab);
	}
	free(array->tables);
	*array = (struct sparse){ 0 };
}

static bool add_slab(struct sparse *array)
{
	struct sparse_slab *slab = malloc(sizeof(*slab));
	uint32_t number = array->slab ? array->slab->number + 1 : 0;
	bool huge = number >= SMALL_SLABS;

	if (!slab)
		return false;
	*slab = (struct sparse_slab){ .older = array->slab,
				      .number = number,
				      .mapping_size =
					      huge ? 2 * HUGE_PAGE_BYTES : SMALL_SLAB_BYTES };
	slab->mapping = mmap(NULL, slab->mapping_size, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (slab->mapping == MAP_FAILED) {
		free(slab);
		return false;
	}
	slab->next =
		(uint8_t *)slab->mapping + (huge ? -(uintptr_t)slab->mapping % HUGE_PAGE_BYTES : 0);
	slab->end = slab->next + (huge ? HUGE_PAGE_BYTES : SMALL_SLAB_BYTES);
	if (huge)
		(void)madvise(slab->next, HUGE_PAGE_BYTES, MADV_HUGEPAGE);
	array->slab = slab;
	return true;
}

/* Fills an empty slot with a page of zeros. A table fits in one too. */
static void *populate(struct sparse *array, void **slot)
{
	void *page = __atomic_load_n(slot, __ATOMIC_RELAXED);

	if (page || ((!array->slab || array->slab->next == array->slab->end) && !add_slab(array)))
		return page;
	page = array->slab->next;
	array->slab->next += PAGE_BYTES;
	__atomic_store_n(slot, page, __ATOMIC_RELEASE);
	return page;
}

void *sparse_add_page(struct sparse *array, uint64_t index)
{
	uint64_t *page = NULL;
	void **table;

	while (__atomic_test_and_set(&array->growing, __ATOMIC_ACQUIRE))
		sched_yield();
	table = populate(array, &array->tables[index / SPARSE_TABLE_CELLS]);
	if (table)
		page = populate(array, &table[index / SPARSE_PAGE_CELLS % SPARSE_TABLE_PAGES]);
	__atomic_clear(&array->growing, __ATOMIC_RELEASE);
	return page ? page + index % SPARSE_PAGE_CELLS : NULL;
}
