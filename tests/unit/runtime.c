#include "base/runtime.h"
#include "base/bitset.h"
#include "base/endian.h"
#include "harness/unit.h"

#define TASKS 5000

struct claims {
	struct bitset once, twice;
};

static errcode_t claim_bits(void *context, uint32_t worker, size_t task)
{
	struct claims *claims = context;

	return worker < 4 ? bitset_claim(&claims->once, (uint64_t)task * 37, 37, &claims->twice)
			  : EINVAL;
}

TEST(every_task_runs_once)
{
	const struct runtime runtime = { .threads = 4 };
	struct claims claims;

	assert_ok(bitset_init(&claims.once, MIB));
	assert_ok(bitset_init(&claims.twice, MIB));
	assert_ok(parallel_for(&runtime, NULL, TASKS, claim_bits, &claims));
	ck_assert_uint_eq(bitset_count(&claims.once, 0, MIB), (uint64_t)TASKS * 37);
	ck_assert_uint_eq(bitset_count(&claims.twice, 0, MIB), 0);
	bitset_release(&claims.once);
	bitset_release(&claims.twice);
}

static errcode_t fail_late(void *context, uint32_t worker, size_t task)
{
	(void)context;
	(void)worker;
	return task < 1000 ? 0 : fail(E2C_CORRUPT, "Task %zu failed.", task);
}

TEST(the_lowest_failure_reaches_the_caller)
{
	const struct runtime runtime = { .threads = 4 };

	assert_error(parallel_for(&runtime, NULL, TASKS, fail_late, NULL), E2C_CORRUPT);
	ck_assert_str_eq(error_text(E2C_CORRUPT), "Task 1000 failed.");
}

TEST(cancelling_starts_no_task)
{
	const struct runtime runtime = { .cancelled = true };

	assert_error(parallel_for(&runtime, NULL, TASKS, fail_late, NULL), E2C_CANCELLED);
}

TEST(an_error_gains_context)
{
	errcode_t err = fail(E2C_BUSY, "It is mounted.");

	err = fail(err, "Cannot open it. %s", error_text(err));
	ck_assert_str_eq(error_text(err), "Cannot open it. It is mounted.");
	ck_assert_str_eq(error_text(E2C_NOT_FOUND), "not found");
}

TEST(disk_integers_have_one_order_on_every_host)
{
	le32 little;
	be32 big;

	put32(&little, 0x01020304);
	put_be32(&big, 0x01020304);
	ck_assert_mem_eq(little.b, "\4\3\2\1", 4);
	ck_assert_mem_eq(big.b, "\1\2\3\4", 4);
	ck_assert_uint_eq(get64((le64){ { 1, 0, 0, 0, 0, 0, 0, 2 } }), (UINT64_C(2) << 56) + 1);
	ck_assert_uint_eq(get_be16((be16){ { 1, 2 } }), 0x0102);
}
