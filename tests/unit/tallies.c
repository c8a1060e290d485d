/* What the checker's threads gather: claims on blocks, inode summaries and counts of names. */
#include "base/runtime.h"
#include "check/claims.h"
#include "check/name_counts.h"
#include "harness/random.h"
#include "harness/unit.h"

#define BITS 70000U
#define INODES 100000U
#define WORKERS 4U

TEST(claims_reach_the_set_and_overlaps_are_noted)
{
	static uint8_t times[BITS];
	static struct claims claims[2];
	struct bitset once, twice;
	uint64_t random = 1;

	assert_ok(bitset_init(&once, BITS));
	assert_ok(bitset_init(&twice, BITS));
	claims[0] = claims[1] = (struct claims){ .set = &once, .twice = &twice };
	for (uint32_t round = 0, first = 0; round < 2000; round++) {
		uint32_t count = (uint32_t)(random_next(&random) % 70);

		first = (uint32_t)(round % 4 ? first + random_next(&random) % 90
					     : random_next(&random));
		first = round == 7 ? BITS - count : first % (BITS - count);
		claims_add(&claims[round / 5 % 2], first, count);
		for (uint32_t bit = first; bit < first + count; bit++)
			times[bit]++;
	}
	assert_ok(claims_flush(&claims[0]));
	assert_ok(claims_flush(&claims[1]));
	for (uint32_t bit = 0; bit < BITS; bit++)
		if (bitset_test(&once, bit) != (times[bit] > 0) ||
		    bitset_test(&twice, bit) != (times[bit] > 1))
			ck_abort_msg("bit %u, claimed %u times", bit, times[bit]);
	bitset_release(&once);
	bitset_release(&twice);
}

struct adders {
	struct summary summary;
	struct summary_writer writers[WORKERS];
	bool falling;
};

/* Neighbours go to different threads, so that they race for each row. */
static errcode_t add_one(void *context, uint32_t worker, size_t task)
{
	struct adders *adders = context;
	uint32_t ino = (uint32_t)(adders->falling ? INODES - task : task + 1);

	return ino % 7 ? summary_add(&adders->summary, &adders->writers[worker], ino,
				     (struct inode_summary){ .names = ino })
		       : 0;
}

TEST_LOOP(packed_summaries_survive_any_order, 2)
{
	const struct runtime runtime = { .threads = WORKERS };
	struct adders adders = { .falling = _i };

	assert_ok(summary_init(&adders.summary, INODES));
	assert_ok(parallel_for(&runtime, NULL, INODES, add_one, &adders));
	for (uint32_t ino = 0; ino <= INODES; ino++) {
		const struct inode_summary *found = summary_packed(&adders.summary, ino);

		if (ino % 7 ? !found || found->names != ino : found != NULL)
			ck_abort_msg("inode %u", ino);
		if (summary_next(&adders.summary, ino, UINT32_MAX) != ino + !found)
			ck_abort_msg("after inode %u", ino);
	}
	ck_assert_uint_eq(summary_next(&adders.summary, INODES + 1, UINT32_MAX), UINT32_MAX);
	ck_assert_ptr_null(summary_packed(&adders.summary, UINT32_MAX));
	summary_release(&adders.summary);
}

TEST(only_single_link_files_not_named_once_get_a_packed_summary)
{
	static uint8_t names[INODES + 1];
	static struct name_counts name_counts[2];
	struct name_counts *const all[] = { &name_counts[0], &name_counts[1] };
	struct name_cursor name_cursor = NAME_CURSOR_START;
	struct summary summary;
	uint64_t random = 1;

	assert_ok(summary_init(&summary, INODES));
	for (uint32_t ino = 1; ino <= INODES; ino += 50)
		assert_ok(summary_add_single_links(&summary, ino, (UINT64_C(1) << 50) - 1, 0));
	assert_ok(name_counts_init(all[0], &summary));
	assert_ok(name_counts_init(all[1], &summary));
	ck_assert(!name_counts_add_first(all[0], &name_cursor, 0, true) &&
		  !name_counts_add_first(all[0], &name_cursor, UINT32_MAX, true));
	ck_assert(!name_counts_add_first(all[0], &name_cursor, 5, false));
	for (uint32_t i = 0; i < INODES; i++) {
		uint32_t ino = 1 + (uint32_t)(random_next(&random) % (INODES / 2));

		names[ino]++;
		if (name_counts_add(all[i % 2], ino))
			ck_abort();
	}
	assert_ok(name_counts_merge(&summary, all, 2));
	for (uint32_t ino = 1; ino <= INODES; ino++) {
		const struct inode_summary *found = summary_packed(&summary, ino);

		if (!summary_is_single_link(&summary, ino) ||
		    (names[ino] == 1 ? found != NULL : !found || found->names != names[ino]))
			ck_abort_msg("inode %u, named %u times", ino, names[ino]);
	}
	name_counts_release(all[0]);
	name_counts_release(all[1]);
	summary_release(&summary);
}
