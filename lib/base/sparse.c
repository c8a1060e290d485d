/* Two levels of pointers lead to a page. A missing table or page is added without a lock. */
#include "base/sparse.h"

#include <stdlib.h>

#define PAGE_BYTES (SPARSE_PAGE_CELLS * sizeof(uint64_t))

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
	for (uint64_t i = 0; array->tables && i <= array->count / SPARSE_TABLE_CELLS; i++) {
		void **table = array->tables[i];

		for (uint32_t page = 0; table && page < SPARSE_TABLE_PAGES; page++)
			if (!((uintptr_t)table[page] & 1))
				free(table[page]);
		free(table);
	}
	free(array->tables);
	*array = (struct sparse){ 0 };
}

/* Fills an empty slot; when two threads race, both get the winner's memory. */
static void *populate(void **slot, size_t size)
{
	void *present = __atomic_load_n(slot, __ATOMIC_ACQUIRE);
	void *fresh;

	if (present)
		return present;
	fresh = calloc(1, size);
	if (!fresh || __atomic_compare_exchange_n(slot, &present, fresh, false, __ATOMIC_ACQ_REL,
						  __ATOMIC_ACQUIRE))
		return fresh;
	free(fresh);
	return present;
}

void **sparse_slot(struct sparse *array, uint64_t index)
{
	void **table = populate(&array->tables[index / SPARSE_TABLE_CELLS],
				SPARSE_TABLE_PAGES * sizeof(void *));

	return table ? &table[index / SPARSE_PAGE_CELLS % SPARSE_TABLE_PAGES] : NULL;
}

void *sparse_add_page(struct sparse *array, uint64_t index)
{
	void **slot = sparse_slot(array, index);
	uint64_t *page = slot ? populate(slot, PAGE_BYTES) : NULL;

	return page ? page + index % SPARSE_PAGE_CELLS : NULL;
}

errcode_t sparse_copy(struct sparse *copy, const struct sparse *array)
{
	sparse_release(copy);
	if (sparse_init(copy, array->count))
		return ENOMEM;
	for (uint64_t i = 0; i <= array->count / SPARSE_TABLE_CELLS; i++) {
		void **table = array->tables[i];

		for (uint64_t page = 0; table && page < SPARSE_TABLE_PAGES; page++) {
			void **slot = sparse_slot(copy, i * SPARSE_TABLE_CELLS +
								page * SPARSE_PAGE_CELLS);
			bool has_memory = table[page] && !((uintptr_t)table[page] & 1);

			if (!slot)
				return ENOMEM;
			*slot = has_memory ? malloc(PAGE_BYTES) : table[page];
			if (has_memory && !*slot)
				return ENOMEM;
			if (has_memory)
				memcpy(*slot, table[page], PAGE_BYTES);
		}
	}
	return 0;
}
