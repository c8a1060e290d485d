/* Reading the lines of a script. */
#include "cli/script.h"

#define LINE_BYTES_MAX MIB
#define DOS_END_OF_FILE 0x1A
#define UTF8_MARK "\xEF\xBB\xBF"

static int32_t read_unit(const struct script *script)
{
	int first = getc(script->in), second;

	if (script->encoding == TEXT_BYTES || first == EOF)
		return first;
	second = getc(script->in);
	if (second == EOF)
		return EOF;
	return script->encoding == TEXT_UTF16_LE ? second << 8 | first : first << 8 | second;
}

static errcode_t add_character(struct script *script, uint32_t character)
{
	uint32_t tail;
	uint8_t bytes[4];

	if (script->encoding == TEXT_BYTES || character < 0x80)
		return vec_push(&script->line, (uint8_t)character);
	if ((character & 0xFC00) == 0xD800)
		character = 0x10000 + ((character & 0x3FF) << 10) + (read_unit(script) & 0x3FF);
	tail = 1U + (character >= 0x800) + (character >= 0x10000);
	bytes[0] = (uint8_t)(0xFF80 >> tail | character >> 6 * tail);
	for (uint32_t i = 1; i <= tail; i++)
		bytes[i] = (uint8_t)(0x80 | (character >> 6 * (tail - i) & 0x3F));
	return vec_append(&script->line, bytes, tail + 1);
}

/* A mark may start any line, as it does where files were joined. */
static void drop_byte_order_mark(struct script *script)
{
	byte_vec *line = &script->line;

	if (line->count == strlen(UTF8_MARK) && !memcmp(line->at, UTF8_MARK, line->count))
		line->count = 0;
	if (script->number == 1 && script->encoding == TEXT_BYTES && line->count == 2 &&
	    MIN(line->at[0], line->at[1]) == 0xFE && MAX(line->at[0], line->at[1]) == 0xFF) {
		script->encoding = line->at[0] == 0xFF ? TEXT_UTF16_LE : TEXT_UTF16_BE;
		line->count = 0;
	}
}

errcode_t script_read_line(struct script *script)
{
	int32_t unit = read_unit(script);
	errcode_t err = vec_reserve(&script->line, 1);

	script->line.count = 0;
	script->number++;
	if (script->after_return && unit == '\n')
		unit = read_unit(script);
	for (; !err && unit != EOF && unit != '\n' && unit != '\r'; unit = read_unit(script)) {
		if (!unit)
			return fail(E2C_INVALID, _("This is not text. Save the file as UTF-8."));
		if (script->line.count >= LINE_BYTES_MAX)
			return fail(E2C_INVALID, _("The line is too long."));
		if (unit != DOS_END_OF_FILE)
			err = add_character(script, (uint32_t)unit);
		drop_byte_order_mark(script);
	}
	script->after_return = unit == '\r';
	if (!err && ferror(script->in)) {
		err = errno;
		return err == EINTR ? E2C_CANCELLED
				    : fail(err, _("The file could not be read: %s."),
					   error_message(err));
	}
	return !err && unit == EOF && !script->line.count ? E2C_STOP : err;
}
