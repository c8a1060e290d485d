/* The batched inode checksum against the table's recipe. */
#include "csum/inodes.h"
#include "harness/random.h"
#include "harness/unit.h"

#define COUNT 37U

TEST_LOOP(a_batch_agrees_with_the_table, 4)
{
	static uint8_t table[COUNT * 1024];
	uint32_t size = 128U << _i, sums[COUNT];
	struct csum_context rules = { .enabled = true, .seed = 0x12345678 };

	uint64_t state = 1;

	for (size_t i = 0; i < sizeof(table); i++)
		table[i] = (uint8_t)random_next(&state);
	for (size_t i = 0; size > INODE_BASE_SIZE && i < COUNT; i++)
		put16(&((struct disk_inode *)(table + i * size))->i_extra_isize,
		      (uint16_t)(i % 3 * 4));
	crc32c_inodes(rules.seed, table, size, 100, COUNT, sums);
	for (uint32_t i = 0; i < COUNT; i++) {
		struct object object = { .kind = KIND_INODE,
					 .data = table + (size_t)i * size,
					 .size = size,
					 .ino = 100 + i };
		struct disk_inode *inode = (struct disk_inode *)object.data;

		ck_assert(!inode_sum_matches(inode, size, sums[i]));
		inode_sum_store(inode, size, sums[i]);
		ck_assert(inode_sum_matches(inode, size, sums[i]));
		ck_assert_int_eq(csum_verify(&rules, &object).verdict, CSUM_GOOD);
		ck_assert_uint_eq(csum_verify(&rules, &object).bits,
				  size > INODE_BASE_SIZE && i % 3 ? 32 : 16);
	}
}
