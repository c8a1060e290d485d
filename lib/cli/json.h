/*
 * JSON Lines: one object a line, whose first member, "record", names its kind.
 *
 *	struct json json;
 *
 *	json_begin(&json, stdout, "summary");
 *	json_number(&json, "inodes", count);
 *	json_end(&json);
 *
 * Keys are plain ASCII in snake_case, and NULL within an array. Write errors stay on the stream.
 */
#ifndef CLI_JSON_H
#define CLI_JSON_H

#include <stdio.h>

#include "base/util.h"

struct json {
	FILE *out;
	bool needs_comma;
};

void json_begin(struct json *json, FILE *out, const char *record);
void json_end(struct json *json);

/*
 * Any bytes, as a string. UTF-8 is kept; in the decoded string, a backslash is doubled and a byte
 * that is not UTF-8 reads \xNN.
 */
void json_bytes(struct json *json, const char *key, const void *bytes, size_t size);
/* The same for a C string. NULL gives null. */
void json_text(struct json *json, const char *key, const char *text);
/* What command_text() gave, so that the decoded string is that very text. NULL gives null. */
void json_command(struct json *json, const char *key, const char *command);
void json_number(struct json *json, const char *key, uint64_t value);
void json_signed(struct json *json, const char *key, int64_t value);
/* With three decimals. */
void json_decimal(struct json *json, const char *key, double value);
/* A string such as "0x00c0ffee", with a digit for every four `bits`. */
void json_hex(struct json *json, const char *key, uint64_t value, unsigned bits);
void json_bool(struct json *json, const char *key, bool value);
void json_null(struct json *json, const char *key);

void json_open_array(struct json *json, const char *key);
void json_close_array(struct json *json);
void json_open_object(struct json *json, const char *key);
void json_close_object(struct json *json);

#endif
