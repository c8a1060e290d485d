#include "cli/json.h"
#include "harness/capture.h"

TEST(values_nest)
{
	struct capture line;
	struct json json;

	json_begin(&json, capture_start(&line), "sample");
	json_open_array(&json, "list");
	json_number(&json, NULL, 0);
	json_number(&json, NULL, UINT64_MAX);
	json_open_object(&json, NULL);
	json_close_object(&json);
	json_signed(&json, NULL, -5);
	json_close_array(&json);
	json_hex(&json, "sum", 0xbeef, 32);
	json_bool(&json, "ok", false);
	json_text(&json, "path", NULL);
	json_decimal(&json, "seconds", 0.25);
	json_end(&json);
	capture_expect(&line,
		       "{\"record\":\"sample\",\"list\":[0,18446744073709551615,{},-5],"
		       "\"sum\":\"0x0000beef\",\"ok\":false,\"path\":null,\"seconds\":0.250}\n");
}

static const char *const strings[][2] = {
	{ "ü名😀", "\"ü名😀\"" },
	{ "\"\\", "\"\\\"\\\\\\\\\"" },
	{ "\n\x7f\xc2\x9b", "\"\\u000a\\u007f\\u009b\"" },
	{ "\xf3\xa0\x81\x81", "\"\\udb40\\udc41\"" },
	{ "\xff\x80", "\"\\\\xff\\\\x80\"" },
	{ "\xc0\xaf", "\"\\\\xc0\\\\xaf\"" },			    /* too long */
	{ "\xed\xa0\x80", "\"\\\\xed\\\\xa0\\\\x80\"" },	    /* a surrogate */
	{ "\xf4\x90\x80\x80", "\"\\\\xf4\\\\x90\\\\x80\\\\x80\"" }, /* beyond Unicode */
	{ "\xe5\x90", "\"\\\\xe5\\\\x90\"" },			    /* cut short */
};

TEST_LOOP(any_bytes_make_a_valid_string, ARRAY_SIZE(strings))
{
	struct capture text;
	struct json json = { .out = capture_start(&text) };

	json_text(&json, NULL, strings[_i][0]);
	capture_expect(&text, strings[_i][1]);
}
