#include "cli/numbers.h"
#include "harness/unit.h"

static const char *const not_numbers[] = {
	"", " 1", "1 ", "+1", "--1", "1x", "0x", "1e3", "nan", ".", "99999999999999999999",
};

TEST_LOOP(junk_is_refused, ARRAY_SIZE(not_numbers))
{
	uint64_t number;
	int64_t signed_number;
	double decimal;

	assert_error(number_parse(not_numbers[_i], 0, UINT64_MAX, &number), E2C_INVALID);
	assert_error(number_parse_signed(not_numbers[_i], INT64_MIN, INT64_MAX, &signed_number),
		     E2C_INVALID);
	assert_error(number_parse_decimal(not_numbers[_i], 1e6, &decimal), E2C_INVALID);
	assert_error(number_parse_size(not_numbers[_i], 1, &number, NULL), E2C_INVALID);
}

TEST(ranges_include_their_ends)
{
	uint64_t number;
	int64_t signed_number;
	double decimal;

	assert_ok(number_parse("0x10", 16, 16, &number));
	ck_assert_uint_eq(number, 16);
	assert_error(number_parse("15", 16, 17, &number), E2C_INVALID);
	assert_error(number_parse("-1", 0, UINT64_MAX, &number), E2C_INVALID);
	assert_ok(number_parse_signed("-9223372036854775808", INT64_MIN, 0, &signed_number));
	ck_assert(signed_number == INT64_MIN);
	assert_error(number_parse_signed("9223372036854775808", INT64_MIN, 0, &signed_number),
		     E2C_INVALID);
	assert_ok(number_parse_decimal("0.5", 0.5, &decimal));
	ck_assert_double_eq_tol(decimal, 0.5, 1e-9);
	assert_error(number_parse_decimal("0.6", 0.5, &decimal), E2C_INVALID);
}

static const struct {
	const char *text;
	uint64_t bytes;
} sizes[] = {
	{ "3", 12288 },	     { "3s", 1536 },	    { "3k", 3 * KIB },	      { "3M", 3 * MIB },
	{ "3GiB", 3 * GIB }, { "3tb", 3072 * GIB }, { "15E", 15 * GIB *GIB },
};

TEST_LOOP(sizes_take_units, ARRAY_SIZE(sizes))
{
	uint64_t bytes;
	bool had_unit;

	assert_ok(number_parse_size(sizes[_i].text, 4096, &bytes, &had_unit));
	ck_assert_uint_eq(bytes, sizes[_i].bytes);
	ck_assert_int_eq(had_unit, _i > 0);
}

TEST(sizes_do_not_wrap)
{
	uint64_t bytes;

	assert_error(number_parse_size("16E", 1, &bytes, NULL), E2C_INVALID);
	assert_error(number_parse_size("4503599627370496", 4096, &bytes, NULL), E2C_INVALID);
}

static const struct {
	uint64_t bytes;
	const char *text;
} shown[] = {
	{ 1023, "1023 B" },	{ 4096, "4 KiB" },	    { 1536 * MIB, "1.5 GiB" },
	{ MIB - 1, "1.0 MiB" }, { UINT64_MAX, "16.0 EiB" },
};

TEST_LOOP(sizes_are_shown_briefly, ARRAY_SIZE(shown))
{
	struct size_text size = number_format_size(shown[_i].bytes);

	ck_assert_str_eq(size.text, shown[_i].text);
}
