/* Decides which characters are visible, and escapes or quotes the rest. */
#include "cli/escape.h"

#include <langinfo.h>
#include <stdlib.h>
#include <wchar.h>

/* A word of only these needs no quotes. */
#define SHELL_PLAIN "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789%+,-./:=@_"

static const struct {
	uint32_t first, last;
} hidden_ranges[] = {
	{ 0x0000, 0x001f },   /* C0 controls */
	{ 0x007f, 0x009f },   /* delete and C1 controls */
	{ 0x061c, 0x061c },   /* Arabic letter mark */
	{ 0x200b, 0x200f },   /* zero widths and direction marks */
	{ 0x2028, 0x202e },   /* line separators, embeddings and overrides */
	{ 0x2060, 0x206f },   /* invisible operators and isolates */
	{ 0xfeff, 0xfeff },   /* byte-order mark */
	{ 0xe0000, 0xe007f }, /* tags */
};

bool escape_is_hidden(uint32_t character)
{
	for (size_t i = 0; i < ARRAY_SIZE(hidden_ranges) && character >= hidden_ranges[i].first;
	     i++)
		if (character <= hidden_ranges[i].last)
			return true;
	return false;
}

/* The length of the visible character that starts `text`, or 0 if there is none. */
static size_t visible_length(const char *text, size_t size, size_t *columns)
{
	mbstate_t state = { 0 };
	wchar_t character = 0;
	size_t length;
	int width;

	*columns = 1;
	if ((uint8_t)text[0] < 0x80)
		return !escape_is_hidden((uint8_t)text[0]);
	length = mbrtowc(&character, text, size, &state);
	if (length > size || escape_is_hidden((uint32_t)character))
		return 0;
	width = wcwidth(character);
	*columns = (size_t)width;
	return width < 0 ? 0 : length;
}

size_t escape_print(FILE *out, const void *bytes, size_t size)
{
	const char *text = bytes;
	size_t total = 0, length, columns;

	for (size_t at = 0; at < size; at += length, total += columns) {
		length = visible_length(text + at, size - at, &columns);
		if (!length) {
			(void)fprintf(out, "\\x%02x", (uint8_t)text[at]);
			length = 1;
			columns = 4;
		} else if (text[at] == '\\') {
			(void)fputs("\\\\", out);
			columns = 2;
		} else {
			(void)fwrite_unlocked(text + at, 1, length, out);
		}
	}
	return total;
}

char *escape_close_text(FILE *out, char **text, bool whole)
{
	whole &= !ferror(out);
	if (!fclose(out) && whole)
		return *text;
	free(*text);
	return NULL;
}

char *escape_bytes(const void *bytes, size_t size)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	escape_print(out, bytes, size);
	return escape_close_text(out, &text, true);
}

/* In any other encoding, a word would not survive JSON, and a trailing byte may be a quote. */
static bool can_stand_in_quotes(const char *text, size_t size)
{
	bool utf8 = !strcmp(nl_langinfo(CODESET), "UTF-8");
	size_t length, columns;

	for (size_t at = 0; at < size; at += length) {
		length = visible_length(text + at, size - at, &columns);
		if (!length || ((uint8_t)text[at] >= 0x80 && !utf8))
			return false;
	}
	return true;
}

/* Not every sh knows $'...', so that is left for final newlines, which $(...) would drop. */
static void print_through_printf(FILE *out, const char *word, size_t size)
{
	size_t end = size;

	while (end && word[end - 1] == '\n')
		end--;
	(void)fputs("\"$(printf '", out);
	for (size_t at = 0; at < end; at++) {
		uint8_t byte = (uint8_t)word[at];

		if (byte < ' ' || byte > '~' || strchr(at ? "'%\\" : "'%\\-", byte))
			(void)fprintf(out, "\\%03o", byte);
		else
			(void)fputc(byte, out);
	}
	(void)fputs("')\"", out);
	for (; end < size; end++)
		(void)fputs("$'\\n'", out);
}

void escape_print_shell_word(FILE *out, const char *word)
{
	if (*word && !word[strspn(word, SHELL_PLAIN)]) {
		(void)fputs(word, out);
	} else if (!can_stand_in_quotes(word, strlen(word))) {
		print_through_printf(out, word, strlen(word));
	} else {
		(void)fputc('\'', out);
		for (; *word; word++)
			(void)fputs(*word == '\'' ? "'\"'\"'" : (char[]){ *word, '\0' }, out);
		(void)fputc('\'', out);
	}
}
