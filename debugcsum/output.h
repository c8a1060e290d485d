/* One way to say things, for people and as JSON. Keys are the same in both. */
#ifndef DEBUGCSUM_OUTPUT_H
#define DEBUGCSUM_OUTPUT_H

#include "cli/json.h"
#include "cli/terminal.h"
#include "csum/anatomy.h"
#include "session.h"

/* A JSON record, or a line of "key value" pairs. */
struct row {
	struct session *session;
	struct json json;
	bool tall; /* a line for each pair */
};

void row_begin(struct row *row, struct session *session, const char *type);
void row_begin_tall(struct row *row, struct session *session, const char *type);
void row_end(struct row *row);

void row_number(struct row *row, const char *key, uint64_t value);
void row_hex(struct row *row, const char *key, uint64_t value, unsigned bits);
void row_bytes(struct row *row, const char *key, const void *bytes, size_t size);
void row_text(struct row *row, const char *key, const char *text);
/* People see the key alone, and only if it is true. */
void row_flag(struct row *row, const char *key, bool value);
/* People see it in UTC. */
void row_time(struct row *row, const char *key, int64_t seconds);
void row_uuid(struct row *row, const char *key, const uint8_t *uuid);
/* Two digits for each byte. */
void row_digits(struct row *row, const char *key, const uint8_t *bytes, size_t size);

/* A list of words or numbers, whose items have NULL for a key. */
void row_open_list(struct row *row, const char *key);
void row_close_list(struct row *row);

/* Every field that lies within `size` bytes. */
void row_fields(struct row *row, const struct structure *structure, const uint8_t *data,
		uint32_t size);
/* What a bit or a value of the field is called, or NULL. */
const char *field_value_name(const struct field *field, uint64_t value);
/* The first structure in an object, as a tall row. */
void show_fields(struct session *session, const char *type, const struct object *object);
/* A row for each structure whose name starts with `prefix`. */
void show_members(struct session *session, const struct object *object, const char *prefix);

/* `marks` is NULL, or a character for each byte to show before it. Repeated lines are left out. */
void show_hex(struct session *session, const uint8_t *data, uint32_t size, const char *marks);

void print_padded(const struct session *session, enum colour colour, const char *text,
		  size_t width);

static inline const char *paint(const struct session *session, enum colour colour)
{
	return terminal_colour(session->colour, colour);
}

#endif
