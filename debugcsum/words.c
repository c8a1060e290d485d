/* Splitting a line at blanks, with quotes. */
#include "words.h"

#include <ctype.h>

#include "cli/escape.h"

#define BLANKS " \t\r\n\f\v"
#define ESCAPABLE "\\ \"'"

struct splitter {
	const char *at, *end;
	char *out;
};

static bool is_one_of(char character, const char *set)
{
	return character && strchr(set, character);
}

/* NUL beyond the end. */
static char peek(const struct splitter *splitter, size_t ahead)
{
	return ahead < (size_t)(splitter->end - splitter->at) ? splitter->at[ahead] : '\0';
}

/* Takes one byte, or the escape that stands for one. */
static char take_byte(struct splitter *splitter)
{
	const char digits[] = { peek(splitter, 2), peek(splitter, 3), '\0' };

	if (*splitter->at == '\\' && peek(splitter, 1) == 'x' && isxdigit((uint8_t)digits[0]) &&
	    isxdigit((uint8_t)digits[1])) {
		splitter->at += 4;
		return (char)strtoul(digits, NULL, 16);
	}
	splitter->at += *splitter->at == '\\' && is_one_of(peek(splitter, 1), ESCAPABLE);
	return *splitter->at++;
}

static errcode_t take_word(struct splitter *splitter, struct words *words)
{
	const char *start = splitter->at;
	errcode_t err = vec_push(&words->list, splitter->out);

	while (!err && splitter->at < splitter->end) {
		char next = *splitter->at;

		if (!words->quote && is_one_of(next, BLANKS))
			break;
		if (!words->quote &&
		    (next == '"' || (next == '\'' && splitter->at == start && !words->plain))) {
			words->quote = *splitter->at++;
		} else if (words->quote && next == words->quote) {
			splitter->at++;
			if (peek(splitter, 0) == next)
				*splitter->out++ = *splitter->at++;
			else
				words->quote = 0;
		} else if (!(*splitter->out++ =
				     words->plain ? *splitter->at++ : take_byte(splitter))) {
			err = fail(E2C_INVALID, _("A command cannot hold a NUL byte."));
		}
	}
	*splitter->out++ = '\0';
	return err;
}

static bool starts_comment(const struct splitter *splitter, const struct words *words)
{
	return *splitter->at == '#' &&
	       (!words->list.count ||
		(!words->plain && (!peek(splitter, 1) || is_one_of(peek(splitter, 1), BLANKS))));
}

errcode_t words_split(const char *line, size_t length, struct words *words)
{
	struct splitter splitter = { line, line + length };
	errcode_t err = 0;

	free(words->text);
	words->list.count = 0;
	words->quote = 0;
	words->finished = true;
	splitter.out = words->text = malloc(length + 1);
	if (!words->text)
		return ENOMEM;
	while (!err && splitter.at < splitter.end && !starts_comment(&splitter, words)) {
		words->finished = is_one_of(*splitter.at, BLANKS);
		if (words->finished)
			splitter.at++;
		else
			err = take_word(&splitter, words);
	}
	if (!err && words->quote)
		return fail(E2C_INVALID, _("The closing %c is missing."), words->quote);
	return err;
}

void words_release(struct words *words)
{
	vec_release(&words->list);
	free(words->text);
	words->text = NULL;
}

char *words_escape(const void *bytes, size_t size)
{
	char *visible = escape_bytes(bytes, size);
	char *word = visible ? malloc(2 * strlen(visible) + 1) : NULL, *out = word;

	for (const char *at = visible; word && *at; at++) {
		if (*at != '\\' && is_one_of(*at, ESCAPABLE))
			*out++ = '\\';
		*out++ = *at;
	}
	if (word)
		*out = '\0';
	free(visible);
	return word;
}
