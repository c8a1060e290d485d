/* Growable arrays. A zeroed one is empty, and releasing an empty one is harmless. */
#ifndef BASE_VEC_H
#define BASE_VEC_H

#include <stdlib.h>

#include "base/error.h"

#define VEC(type)                   \
	struct {                    \
		type *at;           \
		size_t count, room; \
	} /* NOLINT(bugprone-macro-parentheses) */

typedef VEC(uint8_t) byte_vec;
typedef VEC(uint32_t) u32_vec;
typedef VEC(uint64_t) u64_vec;

/* `items` is the address of the vector's pointer. */
errcode_t vec_grow(void *items, size_t *room, size_t count, size_t extra, size_t item_size);

/* Makes room for `extra` more items. */
#define vec_reserve(vec, extra)                                     \
	((vec)->at && (vec)->room - (vec)->count >= (size_t)(extra) \
		 ? (errcode_t)0                                     \
		 : vec_grow(&(vec)->at, &(vec)->room, (vec)->count, (extra), sizeof(*(vec)->at)))

#define vec_push(vec, ...)           \
	(vec_reserve(vec, 1)         \
		 ? (errcode_t)ENOMEM \
		 : ((vec)->at[(vec)->count] = (__VA_ARGS__), (vec)->count++, (errcode_t)0))

#define vec_append(vec, items, n)                                                        \
	(!(n) ? (errcode_t)0                                                             \
	 : vec_reserve(vec, n)                                                           \
		 ? (errcode_t)ENOMEM                                                     \
		 : (memcpy((vec)->at + (vec)->count, (items), (n) * sizeof(*(vec)->at)), \
		    (vec)->count += (n), (errcode_t)0))

/* Appends all of `from`, and releases it unless that fails. */
#define vec_move(vec, from) \
	(vec_append(vec, (from)->at, (from)->count) ? ENOMEM : (vec_release(from), (errcode_t)0))

#define vec_sort(vec, compare) \
	((vec)->count > 1 ? qsort((vec)->at, (vec)->count, sizeof(*(vec)->at), compare) : (void)0)

/* An unsigned or enum member of 32 or 64 bits. */
struct sort_member {
	size_t offset, size;
};
#define BY(tag, member)                                                         \
	{                                                                       \
		offsetof(struct tag, member), sizeof(((struct tag *)0)->member) \
	}

/* Sorts by the first BY() key, equal items by the second, and so on. */
#define vec_sort_by(vec, ...)                                        \
	sort_by_members((vec)->at, (vec)->count, sizeof(*(vec)->at), \
			(struct sort_member[]){ __VA_ARGS__, { 0 } })
void sort_by_members(void *items, size_t count, size_t item_size, struct sort_member *keys);

/* In a vector that is sorted by `compare`, an item that equals `*key`, or NULL. */
#define vec_search(vec, key, compare) \
	((vec)->count ? bsearch(key, (vec)->at, (vec)->count, sizeof(*(vec)->at), compare) : NULL)

#define vec_release(vec) \
	(free((vec)->at), (vec)->at = NULL, (vec)->count = 0, (vec)->room = 0, (void)0)

/* Stable radix sort of records whose first member is a uint64_t key. */
errcode_t sort_by_key(void *items, size_t count, size_t item_size);
#define vec_sort_by_key(vec) sort_by_key((vec)->at, (vec)->count, sizeof(*(vec)->at))
/* Sorts such records by `compare`, which must go by that key first. It cannot fail. */
void sort_by_key_then(void *items, size_t count, size_t item_size,
		      int (*compare)(const void *, const void *, void *), void *context);
/* In records that are sorted so, the index of the first whose key is at least `key`. */
size_t find_by_key(const void *items, size_t count, size_t item_size, uint64_t key);
#define vec_find_by_key(vec, key) find_by_key((vec)->at, (vec)->count, sizeof(*(vec)->at), key)

int compare_u32(const void *left, const void *right);
int compare_u64(const void *left, const void *right);

#endif
