#include <ctype.h>
#include <locale.h>

#include "cli/escape.h"
#include "harness/capture.h"

TEST(only_visible_characters_pass)
{
	static const char name[] = "a\\\n\033\0\xff\xc2\x9b\xe2\x80\xae\xc3\xbc\xe5\x90\x8d\xe5";
	struct capture shown;

	if (!setlocale(LC_CTYPE, "C.UTF-8"))
		skip("needs the C.UTF-8 locale, in this machine's byte order");
	ck_assert_uint_eq(escape_print(capture_start(&shown), name, sizeof(name) - 1), 46);
	capture_expect(&shown, "a\\\\\\x0a\\x1b\\x00\\xff\\xc2\\x9b\\xe2\\x80\\xaeü名\\xe5");
}

TEST(the_c_locale_shows_only_ascii)
{
	struct capture shown;

	escape_print(capture_start(&shown), "ü", 2);
	capture_expect(&shown, "\\xc3\\xbc");
}

/* What bash's printf %b does, in place. Gives the new length. */
static size_t unescape_bytes(char *text)
{
	size_t length = 0;

	for (const char *at = text; *at; at++) {
		if (at[0] == '\\' && at[1] == 'x' && isxdigit((uint8_t)at[2]) &&
		    isxdigit((uint8_t)at[3])) {
			const char digits[] = { at[2], at[3], '\0' };

			text[length++] = (char)strtoul(digits, NULL, 16);
			at += 3;
			continue;
		}
		at += at[0] == '\\' && at[1] == '\\';
		text[length++] = *at;
	}
	text[length] = '\0';
	return length;
}

TEST(escaping_is_reversible)
{
	for (unsigned pair = 0; pair < 0x10000; pair += 7) {
		const uint8_t bytes[] = {
			'\\', 'x', '4', '1', (uint8_t)(pair >> 8), (uint8_t)pair
		};
		char *text = escape_bytes(bytes, sizeof(bytes));

		if (!text || unescape_bytes(text) != sizeof(bytes) ||
		    memcmp(text, bytes, sizeof(bytes)) != 0)
			ck_abort_msg("%04x did not come back", pair);
		free(text);
	}
}

static const char *const words[][2] = {
	{ "/dev/sda1", "/dev/sda1" },
	{ "", "''" },
	{ "disk.img?offset=512", "'disk.img?offset=512'" },
	{ "it's $HOME\\", "'it'\"'\"'s $HOME\\'" },
	{ "-it's\n%\\\xff", "\"$(printf '\\055it\\047s\\012\\045\\134\\377')\"" },
	{ "a\n", "\"$(printf 'a')\"$'\\n'" },
};

TEST_LOOP(shell_words_are_quoted_when_needed, ARRAY_SIZE(words))
{
	struct capture shown;

	escape_print_shell_word(capture_start(&shown), words[_i][0]);
	capture_expect(&shown, words[_i][1]);
}
