/*
 * Each file in tests/unit includes this header and defines tests; the harness supplies main().
 * Check runs every test in a process of its own.
 */
#ifndef HARNESS_UNIT_H
#define HARNESS_UNIT_H

#include "base/error.h"

/* Check has an old macro of the same name as ours. */
#pragma push_macro("fail")
#undef fail
#include <check.h>
#undef fail
#pragma pop_macro("fail")

void unit_register(const TTest *test, int count);

/* Runs the body `count` times, with `_i` counting from 0. */
#define TEST_LOOP(name, count)                                         \
	static void name##_body(int _i);                               \
	START_TEST(name)                                               \
	{                                                              \
		name##_body(_i);                                       \
	}                                                              \
	END_TEST                                                       \
	__attribute__((constructor)) static void name##_register(void) \
	{                                                              \
		unit_register(name, (int)(count));                     \
	}                                                              \
	static void name##_body(int _i __attribute__((unused)))

#define TEST(name) TEST_LOOP(name, 1)

#define SKIP_MARK "skipped: "
#define skip(reason) ck_abort_msg(SKIP_MARK reason)

/* For calls that give an errcode_t. */
#define assert_ok(call) assert_error(call, 0)
#define assert_error(call, code) unit_assert_code(call, code, #call, __FILE__, __LINE__)

void unit_assert_code(errcode_t got, errcode_t wanted, const char *call, const char *file,
		      int line);

/* The failure's text must hold `text` too. */
static inline void assert_fails(errcode_t err, errcode_t code, const char *text)
{
	assert_error(err, code);
	ck_assert_msg(strstr(error_text(err), text), "got: %s", error_text(err));
}

#endif
