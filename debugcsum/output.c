/* Writing a row as text or as a JSON record. */
#include "output.h"

#include <inttypes.h>
#include <time.h>
#include <uuid.h>

#include "cli/escape.h"

#define TYPE_COLUMNS 13
#define KEY_COLUMNS 26
#define HEX_LINE 16U

static bool is_json(const struct row *row)
{
	return row->session->cli->json;
}

/* A listing may have millions of lines, so the common pieces avoid printf. */
void print_padded(const struct session *session, enum colour colour, const char *text, size_t width)
{
	if (session->colour)
		(void)fputs_unlocked(paint(session, colour), stdout);
	(void)fputs_unlocked(text, stdout);
	for (size_t length = strlen(text); length < width; length++)
		(void)putchar_unlocked(' ');
	if (session->colour)
		(void)fputs_unlocked(paint(session, COLOUR_RESET), stdout);
}

static void begin(struct row *row, struct session *session, const char *type, bool tall)
{
	*row = (struct row){ .session = session, .tall = tall };
	progress_erase(&session->cli->progress);
	if (is_json(row))
		json_begin(&row->json, stdout, type);
	else
		print_padded(session, COLOUR_BOLD, type, tall ? 0 : TYPE_COLUMNS);
}

void row_begin(struct row *row, struct session *session, const char *type)
{
	begin(row, session, type, false);
}

void row_begin_tall(struct row *row, struct session *session, const char *type)
{
	begin(row, session, type, true);
}

void row_end(struct row *row)
{
	if (is_json(row))
		json_end(&row->json);
	else
		putchar('\n');
}

/* Prints what goes before a value, unless it is for JSON. */
static bool start_text(const struct row *row, const char *key)
{
	if (is_json(row))
		return false;
	if (key && row->tall) {
		printf("\n  %-*s", KEY_COLUMNS, key);
	} else if (key) {
		(void)fputs_unlocked("  ", stdout);
		(void)fputs_unlocked(key, stdout);
	}
	(void)putchar_unlocked(' ');
	return true;
}

void row_number(struct row *row, const char *key, uint64_t value)
{
	if (start_text(row, key))
		json_number(&(struct json){ stdout }, NULL, value); /* plain digits */
	else
		json_number(&row->json, key, value);
}

void row_hex(struct row *row, const char *key, uint64_t value, unsigned bits)
{
	if (!start_text(row, key)) {
		json_hex(&row->json, key, value, bits);
		return;
	}
	(void)fputs_unlocked("0x", stdout);
	for (unsigned digit = 16; digit--;)
		if (4 * digit < bits || value >> 4 * digit)
			(void)putchar_unlocked("0123456789abcdef"[value >> 4 * digit & 15]);
}

void row_bytes(struct row *row, const char *key, const void *bytes, size_t size)
{
	if (start_text(row, key))
		escape_print(stdout, bytes, size);
	else
		json_bytes(&row->json, key, bytes, size);
}

void row_text(struct row *row, const char *key, const char *text)
{
	row_bytes(row, key, text, strlen(text));
}

void row_flag(struct row *row, const char *key, bool value)
{
	if (is_json(row))
		json_bool(&row->json, key, value);
	else if (value)
		printf("%s  %s", row->tall ? "\n" : "", key);
}

void row_time(struct row *row, const char *key, int64_t seconds)
{
	time_t moment = (time_t)seconds;
	struct tm parts;
	char text[48];

	if (!start_text(row, key))
		json_signed(&row->json, key, seconds);
	else if (seconds && moment == seconds && gmtime_r(&moment, &parts) &&
		 strftime(text, sizeof(text), "%Y-%m-%dT%H:%M:%SZ", &parts))
		(void)fputs(text, stdout);
	else
		printf("%" PRId64, seconds);
}

void row_uuid(struct row *row, const char *key, const uint8_t *uuid)
{
	char text[UUID_STR_LEN];

	uuid_unparse_lower(uuid, text);
	row_text(row, key, text);
}

void row_digits(struct row *row, const char *key, const uint8_t *bytes, size_t size)
{
	char text[2 * HEX_LINE + 1] = "";

	for (size_t i = 0; i < MIN(size, HEX_LINE); i++)
		(void)snprintf(text + 2 * i, 3, "%02x", bytes[i]);
	row_text(row, key, text);
}

void row_open_list(struct row *row, const char *key)
{
	if (is_json(row))
		json_open_array(&row->json, key);
	else
		printf("%s  %-*s", row->tall ? "\n" : "", row->tall ? KEY_COLUMNS : 0, key);
}

void row_close_list(struct row *row)
{
	if (is_json(row))
		json_close_array(&row->json);
}

static void print_hex_line(const struct session *session, const uint8_t *data, uint32_t size,
			   const char *marks)
{
	for (uint32_t i = 0; i < HEX_LINE; i++) {
		char mark = marks && i < size ? marks[i] : ' ';
		enum colour colour = mark == '!'   ? COLOUR_RED
				     : mark == '.' ? COLOUR_DIM
						   : COLOUR_CYAN;

		if (i >= size)
			printf("    ");
		else if (mark == ' ')
			printf("%s %02x", marks ? " " : "", data[i]);
		else
			printf(" %s%c%02x%s", paint(session, colour), mark, data[i],
			       paint(session, COLOUR_RESET));
	}
	printf("  ");
	for (uint32_t i = 0; i < size; i++)
		putchar(data[i] >= ' ' && data[i] <= '~' ? data[i] : '.');
	putchar('\n');
}

static void emit_hex_line(struct session *session, const uint8_t *data, uint32_t offset,
			  uint32_t size, const char *marks)
{
	struct row row;

	row_begin(&row, session, "bytes");
	row_number(&row, "at", offset);
	row_digits(&row, "hex", data + offset, size);
	if (marks)
		row_bytes(&row, "marks", marks + offset, size);
	row_end(&row);
}

void show_hex(struct session *session, const uint8_t *data, uint32_t size, const char *marks)
{
	bool skipping = false;

	for (uint32_t at = 0; at < size; at += HEX_LINE) {
		uint32_t length = MIN(size - at, HEX_LINE);
		bool repeats = at && at + HEX_LINE < size &&
			       !memcmp(data + at, data + at - HEX_LINE, HEX_LINE) &&
			       (!marks || !memcmp(marks + at, marks + at - HEX_LINE, HEX_LINE));

		if (session->cli->json) {
			emit_hex_line(session, data, at, length, marks);
		} else if (!repeats) {
			printf("%5" PRIu32 " ", at);
			print_hex_line(session, data + at, length, marks ? marks + at : NULL);
		} else if (!skipping) {
			puts("    *");
		}
		skipping = repeats;
	}
}
