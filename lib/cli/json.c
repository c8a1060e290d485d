/* A listing may hold millions of records, so the common cases avoid printf and stream locks. */
#include "cli/json.h"

#include <inttypes.h>
#include <math.h>

#include "cli/escape.h"
#include "dir/hash.h"

static void put(struct json *json, const char *text)
{
	for (; *text; text++)
		(void)putc_unlocked(*text, json->out);
}

static void put_digits(struct json *json, uint64_t value, unsigned base, unsigned min_digits)
{
	char text[21] = "";
	size_t at = sizeof(text) - 1;

	do {
		text[--at] = "0123456789abcdef"[value % base];
		value /= base;
	} while (at && (value || sizeof(text) - 1 - at < min_digits));
	put(json, text + at);
}

static void start_value(struct json *json, const char *key)
{
	if (json->needs_comma)
		put(json, ",");
	json->needs_comma = true;
	if (key) {
		put(json, "\"");
		put(json, key);
		put(json, "\":");
	}
}

static void put_code_units(struct json *json, uint32_t character)
{
	if (character > 0xffff) {
		put(json, "\\u");
		put_digits(json, 0xd800 + ((character - 0x10000) >> 10), 16, 4);
		character = 0xdc00 + (character & 0x3ff);
	}
	put(json, "\\u");
	put_digits(json, character, 16, 4);
}

/* Gives the number of bytes that it consumed. */
static size_t put_character(struct json *json, const uint8_t *bytes, size_t size)
{
	uint32_t character = bytes[0];
	size_t length = character < 0x80 ? 1 : utf8_decode(bytes, size, &character);

	if (!length) {
		put(json, "\\\\x");
		put_digits(json, bytes[0], 16, 2);
		return 1;
	}
	if (character == '\\')
		put(json, "\\\\\\\\");
	else if (character == '"')
		put(json, "\\\"");
	else if (escape_is_hidden(character))
		put_code_units(json, character);
	else
		for (size_t i = 0; i < length; i++)
			(void)putc_unlocked(bytes[i], json->out);
	return length;
}

void json_bytes(struct json *json, const char *key, const void *bytes, size_t size)
{
	start_value(json, key);
	put(json, "\"");
	for (size_t at = 0; at < size;)
		at += put_character(json, (const uint8_t *)bytes + at, size - at);
	put(json, "\"");
}

void json_text(struct json *json, const char *key, const char *text)
{
	if (text)
		json_bytes(json, key, text, strlen(text));
	else
		json_null(json, key);
}

void json_command(struct json *json, const char *key, const char *command)
{
	if (!command) {
		json_null(json, key);
		return;
	}
	start_value(json, key);
	put(json, "\"");
	for (; *command; command++) {
		if (*command == '\\' || *command == '"')
			put(json, "\\");
		(void)putc_unlocked(*command, json->out);
	}
	put(json, "\"");
}

void json_number(struct json *json, const char *key, uint64_t value)
{
	start_value(json, key);
	put_digits(json, value, 10, 1);
}

void json_signed(struct json *json, const char *key, int64_t value)
{
	start_value(json, key);
	(void)fprintf(json->out, "%" PRId64, value);
}

void json_decimal(struct json *json, const char *key, double value)
{
	start_value(json, key);
	if (isfinite(value))
		(void)fprintf(json->out, "%.3f", value);
	else
		put(json, "null");
}

void json_hex(struct json *json, const char *key, uint64_t value, unsigned bits)
{
	start_value(json, key);
	put(json, "\"0x");
	put_digits(json, value, 16, bits / 4);
	put(json, "\"");
}

void json_bool(struct json *json, const char *key, bool value)
{
	start_value(json, key);
	put(json, value ? "true" : "false");
}

void json_null(struct json *json, const char *key)
{
	start_value(json, key);
	put(json, "null");
}

static void open_container(struct json *json, const char *key, const char *bracket)
{
	start_value(json, key);
	put(json, bracket);
	json->needs_comma = false;
}

void json_open_array(struct json *json, const char *key)
{
	open_container(json, key, "[");
}

void json_close_array(struct json *json)
{
	put(json, "]");
	json->needs_comma = true;
}

void json_open_object(struct json *json, const char *key)
{
	open_container(json, key, "{");
}

void json_close_object(struct json *json)
{
	put(json, "}");
	json->needs_comma = true;
}

void json_begin(struct json *json, FILE *out, const char *record)
{
	*json = (struct json){ .out = out };
	json_open_object(json, NULL);
	json_text(json, "record", record);
}

void json_end(struct json *json)
{
	put(json, "}\n");
}
