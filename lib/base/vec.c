/* Growing a vector, and sorting and searching records by their keys. */
#include "base/vec.h"

#define RADIX_ITEMS_MIN 256U

#define RADIX_BITS 11
#define RADIX_SIZE (1U << RADIX_BITS)

errcode_t vec_grow(void *items, size_t *room, size_t count, size_t extra, size_t item_size)
{
	size_t limit = SIZE_MAX / 4 / item_size;
	size_t wanted;
	void *old, *memory;

	if (extra > limit || count > limit - extra)
		return ENOMEM;
	wanted = MAX(MAX(count + extra, *room + *room / 2), 8);
	memcpy(&old, items, sizeof(old));
	memory = realloc(old, wanted * item_size);
	if (!memory)
		return ENOMEM;
	memcpy(items, &memory, sizeof(memory));
	*room = wanted;
	/* cppcheck-suppress memleak ; the vector holds it now */
	return 0;
}

static uint64_t key_at(const uint8_t *items, size_t index, size_t item_size)
{
	uint64_t key;

	memcpy(&key, items + index * item_size, sizeof(key));
	return key;
}

__attribute__((always_inline)) static inline void
distribute(uint8_t *to, const uint8_t *from, size_t count, size_t item_size, uint32_t shift)
{
	size_t next[RADIX_SIZE] = { 0 };
	size_t total = 0;

	for (size_t i = 0; i < count; i++)
		next[key_at(from, i, item_size) >> shift & (RADIX_SIZE - 1)]++;
	for (size_t digit = 0; digit < RADIX_SIZE; digit++) {
		size_t size = next[digit];

		next[digit] = total;
		total += size;
	}
	for (size_t i = 0; i < count; i++) {
		size_t place = next[key_at(from, i, item_size) >> shift & (RADIX_SIZE - 1)]++;

		memcpy(to + place * item_size, from + i * item_size, item_size);
	}
}

errcode_t sort_by_key(void *items, size_t count, size_t item_size)
{
	uint8_t *from = items, *to, *spare;
	uint64_t varying = 0;
	bool sorted = true;

	for (size_t i = 1; i < count; i++) {
		uint64_t before = key_at(from, i - 1, item_size), key = key_at(from, i, item_size);

		varying |= before ^ key;
		sorted &= before <= key;
	}
	if (sorted)
		return 0;
	to = spare = calloc(count, item_size);
	if (!spare)
		return ENOMEM;
	while (varying) {
		uint32_t shift = (uint32_t)__builtin_ctzll(varying);
		uint8_t *filled = to;

		/* With a fixed size, moving an item takes no call. */
		if (item_size == 8)
			distribute(to, from, count, 8, shift);
		else if (item_size == 24)
			distribute(to, from, count, 24, shift);
		else if (item_size == 32)
			distribute(to, from, count, 32, shift);
		else
			distribute(to, from, count, item_size, shift);
		varying &= ~((uint64_t)(RADIX_SIZE - 1) << shift);
		to = from;
		from = filled;
	}
	if (from == spare)
		memcpy(items, spare, count * item_size);
	free(spare);
	return 0;
}

size_t find_by_key(const void *items, size_t count, size_t item_size, uint64_t key)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (key_at(items, middle, item_size) < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

int compare_u32(const void *left, const void *right)
{
	return COMPARE(*(const uint32_t *)left, *(const uint32_t *)right);
}

int compare_u64(const void *left, const void *right)
{
	return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

static int compare_members(const void *left, const void *right, void *keys)
{
	int order = 0;

	for (const struct sort_member *key = keys; !order && key->size; key++) {
		const uint8_t *a = (const uint8_t *)left + key->offset;
		const uint8_t *b = (const uint8_t *)right + key->offset;

		order = key->size == sizeof(uint64_t) ? compare_u64(a, b) : compare_u32(a, b);
	}
	return order;
}

void sort_by_members(void *items, size_t count, size_t item_size, struct sort_member *keys)
{
	if (!keys->offset && keys->size == sizeof(uint64_t))
		sort_by_key_then(items, count, item_size, compare_members, keys);
	else if (count > 1)
		qsort_r(items, count, item_size, compare_members, keys);
}

/* The radix sort is only faster, so it may fail. */
void sort_by_key_then(void *items, size_t count, size_t item_size,
		      int (*compare)(const void *, const void *, void *), void *context)
{
	bool by_key = count >= RADIX_ITEMS_MIN && !sort_by_key(items, count, item_size);
	uint8_t *bytes = items;

	for (size_t first = 0, end; first < count; first = end) {
		end = by_key ? first + 1 : count;
		while (end < count && !memcmp(bytes + end * item_size, bytes + first * item_size,
					      sizeof(uint64_t)))
			end++;
		if (end - first > 1)
			qsort_r(bytes + first * item_size, end - first, item_size, compare,
				context);
	}
}
