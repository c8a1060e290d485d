#include "base/bitset.h"
#include "base/map.h"
#include "base/vec.h"
#include "harness/unit.h"

static uint64_t next_random(uint64_t *state)
{
	*state = *state * UINT64_C(6364136223846793005) + 1;
	return *state >> 20;
}

TEST(a_vector_refuses_to_overflow)
{
	u64_vec numbers = { 0 };

	assert_ok(vec_push(&numbers, 7));
	assert_error(vec_reserve(&numbers, SIZE_MAX / 8), ENOMEM);
	ck_assert_uint_eq(numbers.at[0], 7);
	vec_release(&numbers);
	vec_release(&numbers);
}

struct record {
	uint64_t key, order;
};

static const size_t record_counts[] = { 0, 1, 2, 50, 5000 };

TEST_LOOP(sorting_by_key_is_stable, ARRAY_SIZE(record_counts))
{
	VEC(struct record) records = { 0 };
	uint64_t state = 1, orders = 0;

	for (uint64_t i = 0; i < record_counts[_i]; i++) {
		uint64_t key = next_random(&state) % 40 * UINT64_C(0x0543210fedcba987);

		assert_ok(vec_push(&records, (struct record){ key, i }));
		orders += i;
	}
	assert_ok(vec_sort_by_key(&records));
	for (size_t i = 1; i < records.count; i++) {
		const struct record *a = &records.at[i - 1], *b = &records.at[i];

		ck_assert(a->key < b->key || (a->key == b->key && a->order < b->order));
	}
	for (size_t i = 0; i < records.count; i++)
		orders -= records.at[i].order;
	ck_assert_uint_eq(orders, 0);
	vec_release(&records);
}

TEST(a_map_keeps_everything_as_it_grows)
{
	struct map map = { 0 };

	ck_assert_ptr_null(map_find(&map, 0));
	for (uint64_t i = 0; i < 1000; i++)
		assert_ok(map_put(&map, i << 32, i));
	assert_ok(map_put(&map, 0, 0));
	ck_assert_uint_eq(map.count, 1000);
	for (uint64_t i = 0; i < 1000; i++)
		ck_assert(*map_find(&map, i << 32) == i && !map_find(&map, (i << 32) + 1));
	ck_assert_uint_eq(*map_insert(&map, 5), 0);
	map_release(&map);
}

/* The model straddles the border between two tables of pages, beyond 2^32. */
#define MODEL_BITS 600
#define MODEL_START ((UINT64_C(1) << 33) - 296)

static bool agrees_with_model(const struct bitset *set, const bool *model, size_t from)
{
	uint64_t count = 0, other = MODEL_BITS;

	for (size_t bit = MODEL_BITS; bit-- > from;) {
		if (bitset_test(set, MODEL_START + bit) != model[bit])
			return false;
		count += model[bit];
		other = model[bit] != model[from] ? bit : other;
	}
	return bitset_count(set, MODEL_START + from, MODEL_BITS - from) == count &&
	       bitset_find(set, MODEL_START + from, set->size, !model[from]) == MODEL_START + other;
}

TEST(a_bitset_agrees_with_an_array)
{
	bool model[MODEL_BITS] = { false };
	struct bitset set;
	uint64_t state = 1;

	assert_ok(bitset_init(&set, MODEL_START + MODEL_BITS));
	for (int round = 0; round < 400; round++) {
		size_t first = (size_t)(next_random(&state) % MODEL_BITS);
		size_t count = (size_t)(next_random(&state) % MIN(MODEL_BITS - first + 1, 150));

		if (round % 2)
			assert_ok(bitset_clear(&set, MODEL_START + first, count));
		else
			assert_ok(bitset_set(&set, MODEL_START + first, count));
		memset(model + first, !(round % 2), count);
		ck_assert(
			agrees_with_model(&set, model, (size_t)(next_random(&state) % MODEL_BITS)));
	}
	ck_assert_int_ne(bitset_set(&set, set.size - 1, 2), 0);
	ck_assert(!bitset_test(&set, set.size));
	bitset_release(&set);
}

/* Fresh sets, so that pages are met while they are runs, and as they stop being runs. */
TEST(runs_agree_with_an_array)
{
	uint64_t state = 1;

	for (int trial = 0; trial < 300; trial++) {
		bool model[MODEL_BITS] = { false };
		size_t low = (size_t)(next_random(&state) % MODEL_BITS), high = low, doubled = 0;
		uint8_t bytes[MODEL_BITS / 8];
		struct bitset set, twice;

		assert_ok(bitset_init(&set, MODEL_START + MODEL_BITS));
		assert_ok(bitset_init(&twice, set.size));
		for (int step = 0; step < 6; step++) {
			size_t reach = (size_t)(next_random(&state) % 130);
			size_t first = step % 2 ? low - MIN(low, reach) : high;
			size_t count = step % 2 ? low - first : MIN(reach, MODEL_BITS - high);

			low = MIN(low, first);
			high = MAX(high, first + count);
			if (step == 5)
				first = (size_t)(next_random(&state) % (MODEL_BITS - count));
			for (size_t bit = first; bit < first + count; bit++)
				doubled += model[bit];
			if (step == 5 && trial % 2)
				assert_ok(bitset_clear(&set, MODEL_START + first, count));
			else
				assert_ok(bitset_claim(&set, MODEL_START + first, count, &twice));
			memset(model + first, step < 5 || trial % 2 == 0, count);
			ck_assert(agrees_with_model(&set, model,
						    (size_t)(next_random(&state) % MODEL_BITS)));
			bitset_export(&set, MODEL_START, MODEL_BITS, bytes);
			for (size_t bit = 0; bit < MODEL_BITS; bit++)
				if (bitmap_test(bytes, bit) != model[bit])
					ck_abort_msg("bit %zu", bit);
		}
		ck_assert_uint_eq(bitset_count(&twice, 0, twice.size), trial % 2 ? 0 : doubled);
		bitset_release(&set);
		bitset_release(&twice);
	}
}

TEST(a_long_run_takes_no_pages)
{
	struct bitset set;

	assert_ok(bitset_init(&set, UINT64_C(1) << 24));
	assert_ok(bitset_set(&set, 100, 1000000));
	assert_ok(bitset_set(&set, 1000100, 50));
	assert_ok(bitset_set(&set, 90, 10));
	for (uint64_t word = 0; word < 1000150 / 64; word += SPARSE_PAGE_CELLS)
		ck_assert((uintptr_t)sparse_page(&set.words, word) & 1);
	ck_assert_uint_eq(bitset_count(&set, 0, set.size), 1000060);
	ck_assert_uint_eq(bitset_find(&set, 90, set.size, false), 1000150);
	bitset_release(&set);
}

TEST(claims_note_the_overlap_and_bitmaps_keep_disk_order)
{
	static const uint8_t claimed[] = { 0xf8, 0xff, 0x03 };
	struct bitset set, twice;
	uint8_t bytes[3] = { 0 };

	assert_ok(bitset_init(&set, 1000));
	assert_ok(bitset_init(&twice, 1000));
	assert_ok(bitset_claim(&set, 59, 10, &twice));
	assert_ok(bitset_claim(&set, 66, 8, &twice));
	ck_assert_uint_eq(bitset_find(&twice, 0, 1000, true), 66);
	ck_assert_uint_eq(bitset_count(&twice, 0, 1000), 3);
	bitmap_fill(bytes, 3, 18);
	ck_assert_mem_eq(bytes, claimed, 3);
	memset(bytes, 0, 3);
	bitset_export(&set, 56, 24, bytes);
	ck_assert_mem_eq(bytes, claimed, 3);
	assert_ok(bitset_import(&set, 504, 24, bytes));
	ck_assert_uint_eq(bitset_find(&set, 100, 1000, true), 507);
	ck_assert_uint_eq(bitset_count(&set, 100, 900), 15);
	bitset_release(&set);
	bitset_release(&twice);
}
